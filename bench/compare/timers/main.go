// Command timers compares the timing wheel with time.Timer, with a plain binary
// heap, and with the floor: one store into a flat array.
package main

import (
	"context"
	"time"

	"github.com/mgw/mgw/bench/internal/compare"
	"github.com/mgw/mgw/bench/internal/report/figure"
	"github.com/mgw/mgw/timers"
)

const (
	judged   = 1_000_000  // the targets against the heap hold from this many timers on
	headline = 10_000_000 // and those for resets among this many
	fineTick = time.Millisecond
)

func main() { compare.Main("Timers", run) }

func run(ctx context.Context, r *compare.Report) error {
	load := workload{
		resets: compare.Pick(r, 200_000, 50_000), expiries: compare.Pick(r, 200_000, 10_000),
		window: compare.Pick(r, time.Second, 100*time.Millisecond),
	}
	r.Printf("Deadlines are one to two hours away. Resets, which move a timer later, and stops come in random order. Costs are CPU time.")
	r.Printf("Expiry and lateness: %s more timers fall due over %v of real time.", figure.Count(load.expiries), load.window)
	r.Printf("The wheel's tick is %v, unless a row says %v. The heap wakes every millisecond.", timers.DefaultTick, fineTick)
	for _, load.standing = range compare.Pick(r, []int{10_000, 100_000, judged, headline}, []int{10_000, 100_000}) {
		if err := report(ctx, r, load); err != nil {
			return err
		}
	}
	return nil
}

func report(ctx context.Context, r *compare.Report, load workload) error {
	load.turns = 1
	standard, err := load.compareAll(ctx, newStandard)
	if err != nil {
		return err
	}
	if load.standing >= judged {
		load.turns = 3
	}
	results, err := load.compareAll(ctx, wheelOf(timers.DefaultTick), wheelOf(fineTick), newHeap)
	if err != nil {
		return err
	}
	wheel, fine, heap := results[0], results[1], results[2]
	among := " among " + figure.Short(float64(load.standing))
	againstStandard, againstHeap := rows(among, wheel, standard[0]), rows(among, wheel, heap)
	blind, checked := load.flatStores()
	floor := compare.Row{Work: "reset" + among, Unit: compare.Nanoseconds, Ours: wheel.reset, Peer: blind, AtMost: true}
	lateness := compare.Row{Work: "lateness with a 1 ms tick, 99.9%", Unit: compare.Nanoseconds, Ours: fine.lateTail, Peer: heap.lateTail, AtMost: true}
	if load.standing >= judged {
		const operations = 4 // the first of the rows
		for i := range againstHeap[:operations] {
			againstHeap[i].Must, againstHeap[i].Aim = 1, 2
		}
		lateness.Must, lateness.Aim = 1.5, 1
	}
	if load.standing == headline {
		againstStandard[0].Must = 10
		floor.Must, floor.Aim = 2.5, 1.5
	}
	r.Table("wheel", "time.Timer", againstStandard...)
	r.Table("wheel", "heap", append(againstHeap,
		compare.Row{Work: "expiry after hours, simulated", Unit: compare.Nanoseconds, Ours: wheel.drain, Peer: heap.drain},
		compare.Row{Work: "expiry with a 1 ms tick", Unit: compare.Nanoseconds, Ours: fine.expiry, Peer: heap.expiry},
		lateness)...)
	r.Table("wheel", "flat array", floor,
		compare.Row{Work: "the same, if the array is read first", Unit: compare.Nanoseconds, Ours: wheel.reset, Peer: checked, AtMost: true})
	return nil
}

func rows(among string, ours, peer result) []compare.Row {
	return []compare.Row{
		{Work: "reset" + among, Unit: compare.Nanoseconds, Ours: ours.reset, Peer: peer.reset},
		{Work: "start", Unit: compare.Nanoseconds, Ours: ours.start, Peer: peer.start},
		{Work: "stop", Unit: compare.Nanoseconds, Ours: ours.stop, Peer: peer.stop},
		{Work: "expiry", Unit: compare.Nanoseconds, Ours: ours.expiry, Peer: peer.expiry},
		{Work: "memory a timer", Unit: compare.Bytes, Ours: ours.bytes, Peer: peer.bytes},
		{Work: "one garbage collection", Unit: compare.Nanoseconds, Ours: ours.collection, Peer: peer.collection},
		{Work: "lateness, median", Unit: compare.Nanoseconds, Ours: ours.lateMedian, Peer: peer.lateMedian},
		{Work: "lateness, 99.9%", Unit: compare.Nanoseconds, Ours: ours.lateTail, Peer: peer.lateTail},
	}
}
