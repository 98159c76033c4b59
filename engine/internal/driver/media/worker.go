package media

import (
	"slices"
	"sync"
	"time"

	"github.com/mgw/mgw/engine/internal/driver/audio"
)

const (
	// The packets that may wait for a worker: of one call, so that a flood on it
	// leaves room for the others, and of all.
	maxQueuedOfCall = 64
	maxQueued       = 8192
	// costlyBatch is how many packets or calls a worker codes before it sends.
	costlyBatch = 8
)

// worker is a goroutine that keeps time for its calls and runs their costly codecs,
// which would hold up a loop and every plain call on it.
type worker struct {
	router
	wake  chan struct{}
	timed []*call

	mu      sync.Mutex
	inbox   inbox
	added   []*call
	hurried bool
}

// inbox holds copies of packets.
type inbox struct {
	packets []queued
	data    []byte
}

type queued struct {
	arrival
	leg  *leg
	call *call
	at   time.Duration
}

func newWorker(p *Plane) *worker {
	w := &worker{wake: make(chan struct{}, 1)}
	w.start(p)
	return w
}

func (w *worker) signal() {
	select {
	case w.wake <- struct{}{}:
	default:
	}
}

// queue takes a packet for one of the worker's calls, if there is room. signal must follow.
func (w *worker) queue(c *call, l *leg, a *arrival, now time.Duration) bool {
	const mostBytes = maxQueued * 512
	w.mu.Lock()
	defer w.mu.Unlock()
	in := &w.inbox
	if c.queued.Load() >= maxQueuedOfCall || len(in.packets) == maxQueued || len(in.data)+len(a.data) > mostBytes {
		return false
	}
	c.queued.Add(1)
	start, own := len(in.data), *a
	in.data = append(in.data, a.data...)
	own.data = in.data[start:len(in.data):len(in.data)]
	in.packets = append(in.packets, queued{own, l, c, now})
	return true
}

// hurry has the clock visit a locked call at its next tick.
func (w *worker) hurry(c *call, isNew bool) {
	w.mu.Lock()
	if isNew {
		w.added = append(w.added, c)
	}
	w.hurried = true
	w.mu.Unlock()
	w.signal()
}

// run ticks only as fast as some call needs, and not at all if none does.
func (w *worker) run() {
	ticker := time.NewTicker(audio.Tick)
	defer ticker.Stop()
	var work inbox
	for pace := audio.Fast; ; {
		next := pace
		select {
		case <-w.plane.stop:
			return
		case <-w.wake:
			if w.collect(&work) {
				next = audio.Fast
			}
			w.code(&work)
		case <-ticker.C:
			next = w.tick()
		}
		switch next {
		case pace:
		case audio.Fast:
			ticker.Reset(audio.Tick)
		case audio.Slow, audio.Rare:
			ticker.Reset(audio.SlowTick)
		default:
			ticker.Stop()
		}
		pace = next
	}
}

// collect swaps an empty inbox for the full one, and reports whether the clock is wanted.
func (w *worker) collect(work *inbox) (hurried bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.inbox, *work = *work, w.inbox
	w.timed = append(w.timed, w.added...)
	clear(w.added)
	hurried, w.hurried, w.added = w.hurried, false, w.added[:0]
	return hurried
}

func (w *worker) code(work *inbox) {
	for some := range slices.Chunk(work.packets, costlyBatch) {
		w.begin()
		for i := range some {
			q := &some[i]
			w.now = q.at // the wait here is no part of the network's jitter
			w.arrive(q.leg, &q.arrival)
			w.followHops()
			q.call.queued.Add(-1)
		}
		w.finish()
	}
	clear(work.packets)
	work.packets, work.data = work.packets[:0], work.data[:0]
}

// tick visits the calls that are due, and returns the pace of the most urgent.
func (w *worker) tick() (pace audio.Pace) {
	w.begin()
	w.timed = slices.DeleteFunc(w.timed, func(c *call) bool {
		if time.Duration(c.due.Load()) > w.now {
			pace = max(pace, audio.Slow)
			return false
		}
		c.mu.Lock()
		c.tick(&w.router)
		needed := c.pace
		c.mu.Unlock()
		w.followHops()
		if len(w.out) >= costlyBatch {
			w.finish()
			w.begin()
		}
		pace = max(pace, needed)
		return needed == audio.Never
	})
	w.finish()
	return pace
}
