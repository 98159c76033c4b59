package rig

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mgw/mgw/bench/internal/load"
	"github.com/mgw/mgw/bench/internal/load/scenario"
	"github.com/mgw/mgw/bench/internal/rig/standing"
	"github.com/mgw/mgw/internal/lab/controller"
	"github.com/mgw/mgw/internal/lab/gatewayproc"
)

// Populated is one of our gateways with standard calls standing on it.
type Populated struct {
	*gatewayproc.Gateway
	Target load.Target
	Calls  *standing.Calls

	rig *Rig
}

// StartPopulated starts a gateway that has no calls yet; see [Populated.Grow].
func (r *Rig) StartPopulated(ctx context.Context, o gatewayproc.Options) (*Populated, error) {
	g, err := r.Start(ctx, o)
	if err != nil {
		return nil, err
	}
	t := r.Targets[len(r.Targets)-1]
	calls, err := standing.New(t.Gateway, r.Voice, scenario.Settings{})
	return &Populated{Gateway: g, Target: t, Calls: calls, rig: r}, err
}

// Grow sets up calls until that many terminations stand.
func (p *Populated) Grow(ctx context.Context, terminations int) error {
	return p.Calls.SetUp(ctx, max(0, terminations/2-p.Calls.Len()))
}

// Standard is [Rig.Standard] for this gateway alone.
func (p *Populated) Standard(warmup, duration time.Duration) load.Plan {
	plan := p.rig.Standard(warmup, duration)
	plan.Targets = []load.Target{p.Target}
	return plan
}

// Recovery is how long a start took, from the start of the process.
type Recovery struct {
	Serving time.Duration // until it had registered and answered an audit
	Awake   time.Duration // until every termination had its timers and media again
}

// Recover kills the gateway if it still runs, starts it again, and checks that
// the calls are there.
func (p *Populated) Recover(ctx context.Context) (r Recovery, err error) {
	p.Kill()
	registrations, terminations, began := p.Target.Registration().Count, 2*p.Calls.Len(), controller.Now()
	if err := p.Restart(ctx); err != nil {
		return r, err
	}
	err = p.await(ctx, "register", func() (float64, error) { return float64(p.Target.Registration().Count - registrations), nil })
	if err == nil {
		err = p.Calls.CheckSome(ctx, 1)
	}
	r.Serving = controller.Now() - began
	if err != nil {
		return r, err
	}
	err = p.await(ctx, "start its timers", func() (float64, error) {
		status, err := p.Target.Admin.Status(ctx)
		if err == nil && status.Terminations != terminations {
			err = fmt.Errorf("the gateway has %d terminations after its restart, not %d", status.Terminations, terminations)
		}
		return float64(status.Timers+1) / float64(terminations+1), err
	})
	r.Awake = controller.Now() - began
	if err != nil {
		return r, err
	}
	return r, p.Calls.CheckSome(ctx, 1000)
}

// await asks for the share that is done until it is 1. Asking may slow the gateway,
// so it waits for half of the time that seems to be left.
func (p *Populated) await(ctx context.Context, what string, done func() (float64, error)) error {
	const patience = 5 * time.Minute
	for began := time.Now(); ; {
		share, err := done()
		if share >= 1 || err != nil {
			return err
		}
		waited := time.Since(began)
		if err := errors.Join(ctx.Err(), p.Ended()); err != nil {
			return err
		}
		if waited > patience {
			return fmt.Errorf("the gateway did not %s within %v", what, patience)
		}
		pause := waited / 100
		if share > 0 {
			pause = min(waited, time.Duration(float64(waited)*(1-share)/share/2))
		}
		time.Sleep(max(time.Millisecond, pause))
	}
}
