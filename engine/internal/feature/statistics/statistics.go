// Package statistics is the Statistics descriptor, the statistics of packages nt
// and rtp, and the event nt/qualert, which watches them.
//
// The drivers count, so a packet stores nothing. Other features add their own
// statistics through hook.Behaviour.Read.
package statistics

import (
	"slices"

	"github.com/mgw/mgw/codec"
	"github.com/mgw/mgw/engine/internal/core/asking"
	"github.com/mgw/mgw/engine/internal/core/flat"
	"github.com/mgw/mgw/engine/internal/core/hook"
	"github.com/mgw/mgw/engine/internal/core/items"
	"github.com/mgw/mgw/engine/internal/core/kernel"
	"github.com/mgw/mgw/engine/internal/core/nodes"
	"github.com/mgw/mgw/engine/internal/core/refusal"
	"github.com/mgw/mgw/engine/internal/core/state"
	"github.com/mgw/mgw/engine/internal/driver"
	"github.com/mgw/mgw/internal/h248/packages"
)

// Its share of the record.
const (
	chosenPart  state.Part = 10 // keys of the statistics that are kept
	carriedPart state.Part = 11 // counts from before a move to another pool

	watchesQuality state.Flags = 1 << 4 // nt/qualert is active
	hasChosen      state.Flags = 1 << 5 // only those of chosenPart are kept
)

// Feature writes the statistics.
type Feature struct {
	k       *kernel.Kernel
	sums    driver.Counters // of the termination that is being written
	quality quality
}

var all = slices.DeleteFunc(slices.Clone(packages.Items()), func(item *packages.Item) bool {
	return item.Kind != packages.Statistic || item.Refused
})

// Attach implements kernel.Feature.
func (f *Feature) Attach(k *kernel.Kernel) {
	f.k = k
	k.Layout.ClaimPart(chosenPart, state.ForTheCall)
	k.Layout.ClaimPart(carriedPart, state.ForTheCall)
	k.Layout.ClaimFlags(watchesQuality | hasChosen)
	k.Hooks.Descriptors[codec.Statistics] = f.choose
	k.Hooks.WriteStatistics = f.write
	k.Hooks.StreamClosing = append(k.Hooks.StreamClosing, f.carry)
	for item, read := range map[*packages.Item]func(*state.Draft, *driver.Counters) int64{
		packages.OctetsSent:      func(_ *state.Draft, n *driver.Counters) int64 { return int64(n.OctetsSent) },
		packages.OctetsReceived:  func(_ *state.Draft, n *driver.Counters) int64 { return int64(n.OctetsReceived) },
		packages.PacketsSent:     func(_ *state.Draft, n *driver.Counters) int64 { return int64(n.PacketsSent) },
		packages.PacketsReceived: func(_ *state.Draft, n *driver.Counters) int64 { return int64(n.PacketsReceived) },
		packages.Jitter:          func(_ *state.Draft, n *driver.Counters) int64 { return int64(n.Jitter) },
		packages.Delay:           func(_ *state.Draft, n *driver.Counters) int64 { return int64(n.Delay) },
		packages.PacketLoss:      readLoss,
		packages.TimeInContext:   f.readAge,
	} {
		k.Hooks.Of(item).Read = read
	}
	f.quality.attach(k)
}

func percentLost(lost, received uint64) float64 {
	return 100 * float64(lost) / float64(max(1, lost+received))
}

func readLoss(_ *state.Draft, n *driver.Counters) int64 {
	return int64(percentLost(n.PacketsLost, n.PacketsReceived) * (1 << items.FractionBits))
}

func (f *Feature) readAge(d *state.Draft, _ *driver.Counters) int64 {
	if !d.InCall() {
		return 0
	}
	return max(0, f.k.Now.Sub(d.Added)).Milliseconds()
}

// choose applies a version 3 Statistics descriptor: only those that it names are reported from now on.
func (f *Feature) choose(ch *hook.Change, descriptor codec.Node) *refusal.Fault {
	d := ch.Draft
	for n := descriptor.First(); n.Valid(); n = n.Next() {
		if items.IsWildcard(n.Name()) {
			continue
		}
		if _, fault := f.k.Checker.Resolve(packages.Statistic, n.Name(), d.Scope); fault != nil {
			return fault
		}
	}
	keys := d.Scratch
	for _, item := range all {
		for n := descriptor.First(); n.Valid(); n = n.Next() {
			if items.Covers(n.Name(), item) {
				keys = flat.PackNumber(keys, item.Key())
				break
			}
		}
	}
	d.SetPart(chosenPart, d.Keep(keys))
	d.Mark(hasChosen, true)
	return nil
}

func keeps(d *state.Draft, item *packages.Item) bool { return !d.Has(hasChosen) || isChosen(d, item) }

func isChosen(d *state.Draft, item *packages.Item) bool {
	for u := flat.Unpack(d.Part(chosenPart)); u.More(); {
		if packages.Key(u.Number()) == item.Key() {
			return true
		}
	}
	return false
}

func (f *Feature) write(m *codec.Message, d *state.Draft, only *state.Stream, asked codec.Node) {
	if only != nil {
		f.sums = f.k.Flows.Counters(d, only)
	} else {
		f.sums = total(f.k, d)
	}
	descriptor := nodes.Begin(m, codec.Statistics)
	for _, item := range all {
		behaviour := f.k.Hooks.Of(item)
		if item.On&d.Scope == 0 || behaviour.Read == nil || !keeps(d, item) {
			continue
		}
		value := behaviour.Read(d, &f.sums)
		wanted := value != 0 || !behaviour.OnlyIfCounted
		if asked.Valid() {
			wanted = asking.ForItem(asked, item)
		}
		if wanted {
			items.WriteNumber(m, item, value)
		}
	}
	descriptor.End()
}
