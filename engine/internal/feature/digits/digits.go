// Package digits is package tonedet and dd, which extends it (H.248.1 E.4 and
// E.6). It turns the DTMF that the drivers hear into events, and gives it to digit maps.
package digits

import (
	"time"

	"github.com/mgw/mgw/codec"
	"github.com/mgw/mgw/engine/internal/core/dialling"
	"github.com/mgw/mgw/engine/internal/core/hook"
	"github.com/mgw/mgw/engine/internal/core/items"
	"github.com/mgw/mgw/engine/internal/core/kernel"
	"github.com/mgw/mgw/engine/internal/core/offer"
	"github.com/mgw/mgw/engine/internal/core/refusal"
	"github.com/mgw/mgw/engine/internal/core/state"
	"github.com/mgw/mgw/engine/internal/driver"
	"github.com/mgw/mgw/internal/h248/packages"
)

// listening says that an event needs the drivers to listen. It is stored.
const listening state.Flags = 1 << 3

// Feature keeps only that flag.
type Feature struct {
	k *kernel.Kernel
}

// Attach implements kernel.Feature.
func (f *Feature) Attach(k *kernel.Kernel) {
	f.k = k
	h := k.Hooks
	k.Layout.ClaimFlags(listening)
	h.EventsReplaced.Add(func(d *state.Draft) { d.Mark(listening, false) })
	for _, item := range packages.DigitDetector.Offers() {
		h.Of(item).Check = f.checkHeard
		h.Of(item).Arm = func(d *state.Draft, _ codec.Node) { d.Mark(listening, true) }
	}
	h.NeedsFlow = append(h.NeedsFlow, func(d *state.Draft) bool { return d.Has(listening) })
	h.Wiring = append(h.Wiring, wire)
	h.Reports[driver.DigitBegan], h.Reports[driver.DigitEnded] = f.hear, f.hear
}

// checkHeard refuses digits on streams in which the gateway could hear none. One
// whose formats are still to come is given the benefit of the doubt.
func (f *Feature) checkHeard(ch *hook.Change, event codec.Node) *refusal.Fault {
	d := ch.Draft
	if !d.Ref.IsRTP() {
		return nil
	}
	carriesDigits := func(format driver.Format) bool {
		return format.Codec == driver.Events || offer.CanCode(f.k.Env, format)
	}
	for i := range d.Streams {
		if s := &d.Streams[i]; items.IsOnStream(event, s.ID) && f.k.Flows.MayReceive(s, carriesDigits) {
			return nil
		}
	}
	return f.k.Refuse(codec.CodeCannotDetect, "Digits need telephone-event, or a codec that the gateway has").About(event.Name())
}

func wire(flow *driver.Flow, d *state.Draft, _ *state.Stream) {
	if d.Has(listening) && flow.CanBeHeard() {
		flow.DetectDigits = true
		flow.Coded = flow.Coded || d.Ref.IsRTP()
	}
}

func (f *Feature) hear(r driver.Report) {
	d, s := f.k.OpenReported(r)
	digit := packages.ByKey(packages.Event, packages.Key(packages.DigitDetector.ID)<<16|packages.Key(r.Sound))
	if s == nil || digit == nil || digit.DigitMap || !d.Has(listening) {
		return
	}
	if r.Kind == driver.DigitEnded {
		f.ended(d, s, digit, r)
	} else if lists(d.Requested(packages.ToneStarted), s, r.Sound) {
		d.Detect(f.k.Now, packages.ToneStarted, toneID(r.Sound))
	}
	f.k.Terminations.Commit(d)
}

func (f *Feature) ended(d *state.Draft, s *state.Stream, digit *packages.Item, r driver.Report) {
	if lists(d.Requested(packages.ToneEnded), s, r.Sound) {
		d.Detect(f.k.Now, packages.ToneEnded, toneID(r.Sound), state.Observed{Name: "dur", Number: r.Length.Milliseconds()})
	}
	if event := d.Requested(packages.LongTone); lists(event, s, r.Sound) && isLong(event, r.Length) {
		d.Detect(f.k.Now, packages.LongTone, toneID(r.Sound))
	}
	if f.k.Dialling.For(d) == packages.DigitsComplete && items.IsOnStream(d.Active(packages.DigitsComplete), s.ID) {
		f.k.Dialling.Dial(d, symbolOf(r.Sound), r.Length)
	}
	if items.IsOnStream(d.Requested(digit), s.ID) {
		d.Detect(f.k.Now, digit)
	}
}

func toneID(s driver.Sound) state.Observed { return state.Observed{Name: "tid", Number: int64(s)} }

func isLong(event codec.Node, length time.Duration) bool {
	if least, given := items.Number(packages.LongTone, event, "dur"); given {
		return length.Milliseconds() >= least
	}
	return length > dialling.LongDigit
}

// symbolOf returns a digit as digit maps write it.
func symbolOf(s driver.Sound) byte {
	const first, star = 0x10, 0x20
	if s >= star {
		return "EF"[s&1]
	}
	return "0123456789ABCD"[(s-first)%14]
}

// lists reports whether an event is requested, and for a sound on a stream.
func lists(event codec.Node, on *state.Stream, s driver.Sound) bool {
	if !items.IsOnStream(event, on.ID) {
		return false
	}
	tone := items.FirstValue(items.Parameter(event, "tl"))
	if !tone.Valid() {
		return true
	}
	for ; tone.Valid(); tone = items.NextValue(tone) {
		if id, _ := packages.DetectedIDs.Parse(tone.Value(), false); id == 0 || id == int64(s) {
			return true
		}
	}
	return false
}
