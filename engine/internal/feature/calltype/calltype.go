// Package calltype is packages ctyp and ftmd (H.248.2). It turns the fax and
// modem tones that the drivers hear into events.
package calltype

import (
	"github.com/mgw/mgw/codec"
	"github.com/mgw/mgw/engine/internal/core/hook"
	"github.com/mgw/mgw/engine/internal/core/items"
	"github.com/mgw/mgw/engine/internal/core/kernel"
	"github.com/mgw/mgw/engine/internal/core/offer"
	"github.com/mgw/mgw/engine/internal/core/refusal"
	"github.com/mgw/mgw/engine/internal/core/state"
	"github.com/mgw/mgw/engine/internal/driver"
	"github.com/mgw/mgw/internal/h248/packages"
)

// listeningPart is there while an event needs the drivers to listen. Its one
// octet is the tone that ctyp/dtone last reported, or 0.
const listeningPart state.Part = 20

// Feature keeps only that part.
type Feature struct {
	k *kernel.Kernel
}

// Attach implements kernel.Feature.
func (f *Feature) Attach(k *kernel.Kernel) {
	f.k = k
	h := k.Hooks
	k.Layout.ClaimPart(listeningPart, state.ForTheCall)
	h.EventsReplaced.Add(func(d *state.Draft) { d.SetPart(listeningPart, nil) })
	for _, item := range append([]*packages.Item{packages.DiscriminatingTone}, packages.DataToneDetector.Items...) {
		h.Of(item).Check = f.checkHeard
		h.Of(item).Arm = func(d *state.Draft, _ codec.Node) { remember(d, 0) }
	}
	h.NeedsFlow = append(h.NeedsFlow, listens)
	h.Wiring = append(h.Wiring, wire)
	h.Reports[driver.DataToneBegan], h.Reports[driver.DataToneEnded] = f.hear, f.hear
}

func listens(d *state.Draft) bool { return d.HasPart(listeningPart) }

func remember(d *state.Draft, tone driver.DataTone) {
	d.SetPart(listeningPart, d.Keep(append(d.Scratch, byte(tone))))
}

func wantsFax(d *state.Draft) bool {
	types, set := d.Properties().Find(packages.WantedCallTypes)
	return !set || types.Number()&(1<<packages.FaxCall) != 0
}

// checkHeard refuses the events where every stream is known to hold no sound that
// the gateway can decode. A stream of T.38 may return to sound, so it passes.
func (f *Feature) checkHeard(ch *hook.Change, event codec.Node) *refusal.Fault {
	d := ch.Draft
	if !d.Ref.IsRTP() {
		return nil
	}
	isCoded := func(format driver.Format) bool { return offer.CanCode(f.k.Env, format) }
	for i := range d.Streams {
		if s := &d.Streams[i]; items.IsOnStream(event, s.ID) && f.k.Flows.MayReceive(s, isCoded) {
			return nil
		}
	}
	return f.k.Refuse(codec.CodeCannotDetect, "Fax and modem tones need a codec that the gateway has").About(event.Name())
}

func wire(flow *driver.Flow, d *state.Draft, _ *state.Stream) {
	if listens(d) && flow.CanBeHeard() {
		flow.DetectData = true
		flow.Coded = flow.Coded || d.Ref.IsRTP()
	}
}

func (f *Feature) hear(r driver.Report) {
	d, s := f.k.OpenReported(r)
	if s == nil || !listens(d) {
		return
	}
	wants := func(item *packages.Item) bool { return items.IsOnStream(d.Requested(item), s.ID) }
	detect := func(item *packages.Item, values ...state.Observed) {
		if wants(item) {
			d.Detect(f.k.Now, item, values...)
		}
	}
	anyTone := state.Observed{Name: "tid", Number: packages.AnyDataTone}
	switch {
	case r.Kind == driver.DataToneEnded:
		detect(packages.DataToneEnded, anyTone, state.Observed{Name: "dur", Number: r.Length.Milliseconds()})
		if wants(packages.LongDataTone) && isLong(d.Requested(packages.LongDataTone), r) {
			detect(packages.LongDataTone, anyTone)
		}
	case r.DataTone != driver.ANSReversed && r.DataTone != driver.ANSamReversed:
		detect(packages.DataToneStarted, anyTone)
		detect(packages.DataToneHeard)
	}
	if r.Kind == driver.DataToneBegan && wants(packages.DiscriminatingTone) && discriminates(d, r.DataTone) {
		remember(d, r.DataTone)
		detect(packages.DiscriminatingTone, state.Observed{Name: "dtt", Number: int64(r.DataTone)})
	}
	f.k.Terminations.Commit(d)
}

func isLong(event codec.Node, r driver.Report) bool {
	least, _ := items.Number(packages.LongDataTone, event, "dur")
	return r.Length.Milliseconds() >= least
}

// discriminates reports whether a tone is news: CNG and the flags come again every few seconds.
func discriminates(d *state.Draft, tone driver.DataTone) bool {
	isFax := tone == driver.CNG || tone == driver.V21Flags
	if isFax && !wantsFax(d) {
		return false
	}
	return driver.DataTone(d.Part(listeningPart)[0]) != tone
}
