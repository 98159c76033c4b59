package main

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"runtime"
	"runtime/debug"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mgw/mgw/bench/internal/compare"
)

// contender is one way to keep timers. Each method is a whole loop, so that no
// single operation pays for a call through this interface.
type contender interface {
	start(deadlines []time.Duration)
	// shuffle puts the caller's handles in random order, for reset and stop.
	shuffle()
	// reset moves the timers from..to, each to the deadline plus a little.
	reset(from, to int, deadline time.Duration)
	stop(from, to int)
	// expire starts more timers, then runs until they have fired. It calls armed
	// in between, and notes the time of each firing by position.
	expire(deadlines, fired []time.Duration, armed func())
}

// simulated is a contender whose time can be made to run fast.
type simulated interface {
	// drain runs until at least count timers have fired, and returns how many did.
	drain(count int) int
}

var origin = time.Now()

func now() time.Duration { return time.Since(origin) }

// result has times in nanoseconds, for one operation or one collection.
type result struct {
	start, reset, stop, expiry, drain float64
	bytes, collection                 float64
	lateMedian, lateTail              float64
}

func (r *result) figures() []*float64 {
	return []*float64{&r.start, &r.reset, &r.stop, &r.expiry, &r.drain, &r.bytes, &r.collection, &r.lateMedian, &r.lateTail}
}

type workload struct {
	turns                      int
	standing, resets, expiries int
	window                     time.Duration
}

const rounds = 5

func spread(count int, first, over time.Duration) []time.Duration {
	random := rand.New(rand.NewPCG(1, 1))
	deadlines := make([]time.Duration, count)
	for i := range deadlines {
		deadlines[i] = first + time.Duration(random.Int64N(int64(over)))
	}
	return deadlines
}

func shuffle[T any](list []T) {
	rand.New(rand.NewPCG(2, 2)).Shuffle(len(list), func(i, j int) { list[i], list[j] = list[j], list[i] })
}

// touched returns a list whose pages are mapped, so that no contender is charged for the caller's memory.
func touched[T any](count int) []T {
	list := make([]T, count)
	clear(list)
	return list
}

// timeEach counts the process's CPU time, so page faults and the collector are in it and the host's pauses are not.
func timeEach(count int, f func()) float64 {
	began := cpuTime()
	f()
	return float64(cpuTime()-began) / float64(count)
}

func liveBytes() float64 {
	runtime.GC()
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return float64(m.HeapAlloc)
}

func cpuTime() time.Duration {
	var t unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &t) // cannot fail with these arguments
	return time.Duration(t.Nano())
}

// compareAll measures the contenders in turn, several times, and returns each
// one's medians. Whoever came first would otherwise pay for memory that the
// machine has never used, and one pause of the host would decide a lateness.
func (w workload) compareAll(ctx context.Context, builds ...func(int) contender) ([]result, error) {
	samples := make([][]result, len(builds))
	for range w.turns {
		for i, build := range builds {
			r, err := w.measure(build)
			if err := cmp.Or(err, ctx.Err()); err != nil {
				return nil, err
			}
			samples[i] = append(samples[i], r)
		}
	}
	results := make([]result, len(builds))
	for i := range results {
		for f, figure := range results[i].figures() {
			var values []float64
			for _, r := range samples[i] {
				values = append(values, *r.figures()[f])
			}
			*figure = compare.Median(values)
		}
	}
	return results, nil
}

func (w workload) measure(build func(int) contender) (r result, err error) {
	debug.FreeOSMemory()
	deadlines := spread(w.standing, now()+time.Hour, time.Hour)
	c := build(w.standing)
	before := liveBytes()
	r.start = timeEach(w.standing, func() { c.start(deadlines) })
	r.bytes = (liveBytes() - before) / float64(w.standing)
	runtime.KeepAlive(deadlines)
	r.collection = timeEach(1, runtime.GC)
	if err := w.measureExpiry(c, &r); err != nil {
		return r, err
	}
	c.shuffle()
	r.reset = w.timeResets(c.reset)
	half := w.standing / 2
	r.stop = timeEach(half, func() { c.stop(0, half) })
	if s, ok := c.(simulated); ok {
		began := cpuTime()
		fired := s.drain(min(w.standing-half, w.resets))
		r.drain = float64(cpuTime()-began) / float64(fired)
	} else {
		c.stop(half, w.standing)
	}
	return r, nil
}

// timeResets goes on round the timers, so that no round finds the last one's in the cache.
func (w workload) timeResets(reset func(from, to int, deadline time.Duration)) float64 {
	run := min(w.resets, w.standing)
	deadline, from := now()+2*time.Hour, 0
	var samples []float64
	for range rounds {
		samples = append(samples, timeEach(w.resets, func() {
			for range w.resets / run {
				reset(from, from+run, deadline)
				from, deadline = (from+run)%w.standing, deadline+time.Second
			}
		}))
	}
	return compare.Median(samples)
}

func (w workload) measureExpiry(c contender, r *result) error {
	// The first deadline leaves time to start them all.
	deadlines := spread(w.expiries, now()+w.window/2, w.window)
	late := touched[time.Duration](w.expiries)
	var began time.Duration
	c.expire(deadlines, late, func() { began = cpuTime() })
	r.expiry = float64(cpuTime()-began) / float64(w.expiries)
	for i := range late {
		late[i] -= deadlines[i]
	}
	slices.Sort(late)
	if late[0] < 0 {
		return fmt.Errorf("%T fired a timer %v early", c, -late[0])
	}
	r.lateMedian, r.lateTail = float64(late[len(late)/2]), float64(late[len(late)*999/1000])
	return nil
}

// flatStores times a store into an array, and one that must first read what is
// there, as any reset must that can tell a stale handle.
func (w workload) flatStores() (blind, checked float64) {
	flat, order := spread(w.standing, 0, time.Hour), make([]uint32, w.standing)
	for i := range order {
		order[i] = uint32(i)
	}
	shuffle(order)
	checked = w.timeResets(func(from, to int, deadline time.Duration) {
		for i, at := range order[from:to] {
			if flat[at] <= deadline {
				flat[at] = deadline + time.Duration(i)
			}
		}
	})
	blind = w.timeResets(func(from, to int, deadline time.Duration) {
		for i, at := range order[from:to] {
			flat[at] = deadline + time.Duration(i)
		}
	})
	return blind, checked
}
