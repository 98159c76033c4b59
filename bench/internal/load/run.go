package load

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mgw/mgw/bench/internal/load/scenario"
	"github.com/mgw/mgw/internal/base/monitor"
	"github.com/mgw/mgw/internal/lab/controller"
	"github.com/mgw/mgw/timers"
)

const (
	defaultOutstanding = 512
	defaultPatience    = 10 * time.Second
	// MaxCalls is the most calls in progress. Arrivals beyond it are not started.
	MaxCalls = 1 << 24
	// MaxAtWork is the most calls that are not holding, which leaves the
	// controller room for those that wake up.
	MaxAtWork = controller.MaxOutstanding / 2
	// perTurn bounds the calls started at a time, so that replies get their turn.
	perTurn = 128

	tick          = 50 * time.Microsecond
	shortestSleep = 100 * time.Microsecond
	longestSleep  = 2 * time.Millisecond
)

// run is a Plan in progress.
type run struct {
	Plan
	ctx        context.Context // outlives an interrupt, to release the calls
	controller *controller.Controller
	targets    []*target
	byGateway  map[*controller.Gateway]*target
	flows      []*flow
	random     *rand.Rand
	wheel      *timers.Wheel
	farEnds    sync.WaitGroup
	done       chan struct{}
	meter

	calls    []*call
	free     []*call
	atWork   int
	schedule schedule
	arrival  time.Duration // of the next call
	dealt    int
	offered  uint64 // calls, started or not
	ending   bool
	woken    int // how far the ending has gone through calls
	err      error
	finished bool

	listens, talks bool // of any scenario

	fired            [perTurn]timers.Expiry
	actions, scratch []byte
}

// Run runs a plan. When ctx ends it stops early, releases its calls, and still
// returns what it measured. An error means that the plan could not be carried
// out, or is the incident's; failed calls are in the result.
func Run(ctx context.Context, p Plan) (*Result, error) {
	if err := p.Check(); err != nil {
		return nil, err
	}
	if p.Passive() && p.Arrivals != Closed {
		return nil, errors.New("the gateway's events begin these calls, so their rate cannot be set")
	}
	r := newRun(ctx, p)
	c := r.controller
	r.begin()
	c.SetHook(r.answer)
	defer c.SetHook(nil)
	c.OnRegistration(r.registered)
	defer c.OnRegistration(nil)
	c.AfterReads(func() { r.advance() })
	defer c.AfterReads(nil)
	var pacer sync.WaitGroup
	pacer.Go(r.pace)

	err := r.watch(ctx)
	c.Do(r.end)
	r.closeWindow()
	for ticks := time.Tick(r.interval); !r.isDone(ticks); {
		r.sample(true)
	}
	pacer.Wait()
	r.farEnds.Wait()
	for _, t := range r.targets {
		t.disarm(r.ctx)
	}
	c.Do(func() { r.byGateway = nil }) // nothing that comes later is counted
	return r.result(ctx.Err() != nil), cmp.Or(r.err, err)
}

func newRun(ctx context.Context, p Plan) *run {
	p.Outstanding = cmp.Or(p.Outstanding, defaultOutstanding)
	p.Patience = cmp.Or(p.Patience, defaultPatience)
	r := &run{
		Plan: p, ctx: context.WithoutCancel(ctx), controller: p.Targets[0].Controller(),
		random: rand.New(rand.NewPCG(p.Seed, 1)), done: make(chan struct{}),
		byGateway: map[*controller.Gateway]*target{}, talks: p.Talks(),
		listens: p.Any(func(s *scenario.Scenario) bool { return s.Has(scenario.Wait) || s.UsesICAS }),
	}
	r.schedule = schedule{plan: &r.Plan, random: rand.New(rand.NewPCG(p.Seed, 2))}
	for _, s := range p.Scenarios() {
		r.flows = append(r.flows, newFlow(s))
	}
	for _, t := range p.Targets {
		r.byGateway[t.Gateway] = newTarget(t, r.flows, p.Circuits)
		r.targets = append(r.targets, r.byGateway[t.Gateway])
	}
	return r
}

func (r *run) isDone(ticks <-chan time.Time) bool {
	select {
	case <-r.done:
		return true
	case <-ticks:
		return false
	}
}

// watch takes samples and runs the incident, until it is time to end.
func (r *run) watch(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var incident chan error
	if r.Incident != nil {
		incident = make(chan error, 1)
		go func() { incident <- r.runIncident(ctx) }()
	}
	ticks, warm, over := time.NewTicker(r.interval), time.After(r.Warmup), time.After(r.Warmup+r.Duration)
	defer ticks.Stop()
	if r.Calls > 0 && r.Duration == 0 {
		over = make(chan time.Time)
	}
	for over != nil || incident != nil {
		select {
		case <-ticks.C:
			r.sample(false)
			if r.thin() {
				ticks.Reset(r.interval)
			}
		case <-warm:
			r.openWindow()
		case <-over:
			over = nil
		case err := <-incident:
			incident = nil
			if err != nil {
				return err
			}
		case <-r.done:
			cancel()
		case <-ctx.Done():
			if incident != nil {
				return <-incident
			}
			return nil
		}
	}
	return nil
}

func (r *run) runIncident(ctx context.Context) error {
	select {
	case <-time.After(r.Incident.After):
	case <-ctx.Done():
		return nil
	}
	r.controller.Do(func() { r.incident.from = r.controller.Now() })
	defer r.controller.Do(func() { r.incident.to = r.controller.Now() })
	err := r.Incident.Run(ctx)
	if ctx.Err() == nil {
		return err
	}
	return nil
}

// pace starts calls and runs timers when no reply comes to do it.
func (r *run) pace() {
	var soother monitor.Soother
	for {
		var next time.Duration
		r.controller.Do(func() { next = r.advance() })
		select {
		case <-r.done:
			return
		default:
		}
		// The runtime's own timers are up to a millisecond late, which would
		// show in every latency.
		if next > 0 {
			soother.Soothe()
			sleep := unix.NsecToTimespec(int64(min(max(next-controller.Now(), shortestSleep), longestSleep)))
			_ = unix.Nanosleep(&sleep, nil) // a signal only ends it early
		}
	}
}

// advance does, in a turn, what is due. It returns when more will be, or 0 if
// it had to leave some.
func (r *run) advance() time.Duration {
	now := r.controller.Now()
	n, more := r.wheel.Advance(now, r.fired[:])
	for _, e := range r.fired[:n] {
		r.expired(r.calls[e.Tag], e.Deadline)
	}
	next := now + longestSleep
	for i := 0; i < len(r.targets) && r.listens && !r.ending; i++ {
		r.targets[i].arm()
	}
	if r.allOffered() && r.inProgress() == 0 {
		r.end()
	}
	switch {
	case r.ending:
		r.windUp(now)
	case r.allOffered():
	case r.Arrivals == Closed:
		r.refill(now)
	case r.controller.Backlogged():
		// A call brings several replies. If starting went first, they would overflow the socket.
	default:
		for i := 0; i < perTurn && r.arrival <= now && !r.allOffered(); i++ {
			r.arrive()
		}
		more, next = more || r.arrival <= now, min(next, r.arrival)
	}
	if more {
		return 0
	}
	if due, ok := r.wheel.Next(); ok {
		return min(next, due)
	}
	return next
}

// refill starts calls in a closed loop, on one target after another. Its turn is
// bounded, since a call may end without ever waiting.
func (r *run) refill(now time.Duration) {
	for round, started := 0, true; started && round < r.Outstanding; round++ {
		started = false
		for _, t := range r.targets {
			wanted := t.atWork < r.Outstanding && !r.ending && !r.allOffered()
			started = wanted && r.start(t, now) || started
		}
	}
}

func (r *run) arrive() {
	t := r.targets[r.dealt%len(r.targets)]
	r.dealt++
	switch {
	case t.mix.peek() == nil: // only its own events begin calls
	case r.start(t, r.arrival):
	case r.full():
		r.notStarted(&r.counts.Shed)
	default:
		t.mix.advance()
		r.notStarted(&r.counts.NoCircuit)
	}
	r.arrival = r.started + r.schedule.next()
}

func (r *run) notStarted(count *uint64) {
	*count++
	r.offered++
}

func (r *run) allOffered() bool { return r.Calls > 0 && r.offered >= r.Calls }
func (r *run) inProgress() int  { return len(r.calls) - len(r.free) }
func (r *run) full() bool       { return r.inProgress() == MaxCalls || r.atWork >= MaxAtWork }

// end stops the arrivals, in a turn.
func (r *run) end() {
	if r.ending {
		return
	}
	r.ending, r.window.to = true, r.controller.Now()
	if r.Arrivals != Closed && !r.allOffered() {
		r.behind = max(0, r.controller.Now()-r.arrival)
	}
	if r.behind > farBehind && r.err == nil {
		r.catchUp()
	}
}

const farBehind = 100 * time.Millisecond

// catchUp starts the calls that a short stall has left overdue. Any more are the
// generator's failure.
func (r *run) catchUp() {
	const most = 4096
	now := r.controller.Now()
	for i := 0; i < most && r.arrival <= now && !r.allOffered(); i++ {
		r.arrive()
	}
	overdue := uint64(max(0, now-r.arrival).Seconds() * r.Rate)
	if r.Calls > 0 {
		overdue = min(overdue, r.Calls-r.offered)
	}
	r.counts.Shed += overdue
}

// windUp cuts the holds and the long waits short, a window at a time.
func (r *run) windUp(now time.Duration) {
	for ; r.woken < len(r.calls) && r.atWork < defaultOutstanding*len(r.targets); r.woken++ {
		switch c := r.calls[r.woken]; {
		case c.holding:
			r.wheel.Stop(c.timer)
			r.expired(c, now)
		case c.waiting && c.steps[c.step].Timeout > r.Patience:
			r.wheel.Stop(c.timer)
			c.waiting = false
			r.release(c)
		}
	}
	isArming := func(t *target) bool { return t.circuits.arming > 0 }
	if r.inProgress() == 0 && !r.finished && !slices.ContainsFunc(r.targets, isArming) {
		r.finished = true
		close(r.done)
	}
}
