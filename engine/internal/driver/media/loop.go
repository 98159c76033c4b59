package media

import (
	"errors"
	"net"
	"slices"
	"time"

	"github.com/mgw/mgw/engine/internal/driver"
	"github.com/mgw/mgw/internal/network"
)

const batchSize = 64

// loop is a goroutine that reads its share of the sockets.
type loop struct {
	router
	poller   *network.Poller
	reader   *network.Reader
	load     load
	floods   floodWatch
	toSignal []*worker
}

func newLoop(p *Plane) (*loop, error) {
	poller, err := network.NewPoller()
	if err != nil {
		return nil, err
	}
	l := &loop{poller: poller, reader: network.NewReader(batchSize, network.MaxDatagram)}
	l.start(p)
	return l, nil
}

// run pauses, when it is busy, after each round that left nothing waiting. Waking a
// thread costs more than relaying a packet, so under load it is done once for many.
func (l *loop) run() {
	for more := false; ; {
		tokens, full, err := l.wait(more)
		if err != nil {
			if !errors.Is(err, net.ErrClosed) {
				l.plane.log.Error("a media loop has stopped", "error", err)
			}
			return
		}
		more = full
		for _, token := range tokens {
			if from := l.plane.sockets.ports.get(uint32(token)); from != nil {
				more = l.relay(from, len(tokens) == 1) == batchSize || more
			}
		}
		for _, w := range l.toSignal {
			w.signal()
		}
		l.toSignal = l.toSignal[:0]
	}
}

func (l *loop) wait(leftSome bool) (tokens []network.Token, more bool, err error) {
	switch {
	case !l.load.isBusy(l.counts.received, l.now, l.plane.gather):
		return l.poller.Park()
	case leftSome:
		return l.poller.Ready()
	}
	return l.poller.ReadyAfter(l.plane.gather)
}

// relay passes on one batch from a socket and returns its size.
func (l *loop) relay(from *port, onlySocket bool) int {
	batch, _ := l.reader.Read(from.socket) // fails only on a port that was just closed
	if len(batch) == 0 {
		return 0
	}
	l.begin()
	l.counts.received += uint64(len(batch))
	alone := onlySocket && len(batch) == 1
	var parties [batchSize]driver.Party
	var legs [batchSize]*leg
	for i := range batch {
		parties[i] = from.pair.partyAt(batch[i].Local)
		legs[i] = l.plane.awake(parties[i])
	}
	warm(legs[:len(batch)])
	for i := range batch {
		d := &batch[i]
		a := arrival{parties[i], from.lane, d.DSCP, addressOf(d.Peer), d.Data}
		l.take(l.legAt(a.party), &a, alone)
		l.followHops()
	}
	l.finish()
	l.floods.look(l, from, batch)
	return len(batch)
}

// take passes a packet on, or gives it to its call's worker if the call is costly. One that
// came alone is kept if its call is free, since waking a worker costs more than most codecs.
func (l *loop) take(to *leg, a *arrival, alone bool) {
	if to == nil {
		l.drop(nil, NoEndpoint)
		return
	}
	c := to.call.Load()
	switch {
	case c.queued.Load() > 0: // those must not be overtaken
		l.handOver(c, to, a)
	case !c.costly.Load():
		l.arrive(to, a)
	case alone && to.tryLock(c):
		l.enter(c, to, a)
		c.mu.Unlock()
	default:
		l.handOver(c, to, a)
	}
}

func (l *loop) handOver(c *call, to *leg, a *arrival) {
	if !c.worker.queue(c, to, a, l.now) {
		l.drop(nil, Overloaded)
	} else if !slices.Contains(l.toSignal, c.worker) {
		l.toSignal = append(l.toSignal, c.worker)
	}
}

// load tells whether a pause would gather enough packets to be worth its delay.
type load struct {
	since    time.Duration
	received uint64 // by then
	busy     bool
}

func (l *load) isBusy(received uint64, now, gather time.Duration) bool {
	const window, worthwhile = 40 * time.Millisecond, 3 // packets in a pause
	if elapsed := now - l.since; elapsed >= window {
		*l = load{now, received, time.Duration(received-l.received)*gather >= worthwhile*elapsed}
	}
	return l.busy
}
