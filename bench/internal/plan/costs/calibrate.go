package costs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mgw/mgw/bench/internal/compare"
	"github.com/mgw/mgw/bench/internal/load"
	"github.com/mgw/mgw/bench/internal/report/figure"
	"github.com/mgw/mgw/bench/internal/rig"
	"github.com/mgw/mgw/internal/api"
	"github.com/mgw/mgw/internal/base/version"
	"github.com/mgw/mgw/internal/lab/controller"
	"github.com/mgw/mgw/internal/lab/gatewayproc"
	"github.com/mgw/mgw/internal/store"
)

// Options describes a calibration.
type Options struct {
	Binary, Dir  string // as in gatewayproc.Options
	Terminations int
	// Stretch is how long each figure is measured. Zero means 2 s, the time
	// between two folds of the store.
	Stretch time.Duration
	// OneProcess leaves out the costs that take more than one gateway on loopback.
	OneProcess bool
	Say        func(format string, args ...any) // is told of each step
}

type calibration struct {
	Options
	Costs   Costs
	gateway *rig.Populated
	quarter settled
	full    settled
	wakings []float64 // seconds for each termination
	retired bool      // the gateway was ended on purpose
}

func (c *calibration) ended() error {
	if c.retired {
		return nil
	}
	return c.gateway.Ended()
}

// Calibrate starts a gateway and measures it, for about 30 stretches.
func Calibrate(ctx context.Context, o Options) (*Costs, error) {
	o.Stretch = cmp.Or(o.Stretch, 2*time.Second)
	c := &calibration{Options: o, Costs: Costs{
		Format: Format, Version: version.String(), Time: time.Now().Truncate(time.Second), Hardware: compare.Hardware(), Terminations: o.Terminations,
	}}
	type step struct {
		name string
		run  func(context.Context) error
	}
	steps := []step{
		{"memory, disk and restart with " + figure.Count(o.Terminations) + " terminations", c.measureState},
		{"calls at several rates", c.measureCalls},
		{"heartbeats", c.measureHeartbeats},
		{"media, SRTP and transcoding", c.measureMedia},
	}
	if !o.OneProcess {
		steps = append(steps, step{"replication", c.measureReplication}, step{"relaying in the kernel", c.measureKernel})
	}
	err := rig.With(controller.Options{}, func(r *rig.Rig) (err error) {
		if c.gateway, err = r.StartPopulated(ctx, gatewayproc.Options{Binary: o.Binary, Parent: o.Dir, Admin: "pprof = true"}); err != nil {
			return err
		}
		for i, step := range steps {
			o.Say("calibrating, %d of %d: %s", i+1, len(steps), step.name)
			if err := step.run(ctx); err != nil {
				return errors.Join(fmt.Errorf("calibrating %s: %w", step.name, err), c.ended())
			}
		}
		return c.measureMachine()
	})
	if err = cmp.Or(ctx.Err(), err); err != nil {
		return nil, err
	}
	if err := c.Costs.check(); err != nil {
		return nil, fmt.Errorf("the calibration is of no use, perhaps because the machine is busy: %w", err)
	}
	return &c.Costs, nil
}

func (c *calibration) warn(format string, args ...any) {
	c.Costs.Warnings = append(c.Costs.Warnings, fmt.Sprintf(format, args...))
}

// miss notes why a cost is left out.
func (c *calibration) miss(item Item, cause error) {
	if c.Costs.Missing == nil {
		c.Costs.Missing = map[Item]string{}
	}
	c.Costs.Missing[item] = strings.Join(strings.Fields(cause.Error()), " ")
	c.Say("%s", c.Costs.WhyMissing(item))
}

func (c *calibration) measureMachine() error {
	var system unix.Sysinfo_t
	var disk unix.Statfs_t
	err := errors.Join(unix.Sysinfo(&system), unix.Statfs(c.gateway.Dir, &disk))
	c.Costs.Machine = Machine{
		Cores: float64(runtime.GOMAXPROCS(0)), Memory: float64(system.Totalram) * float64(system.Unit), Disk: float64(disk.Bavail) * float64(disk.Bsize),
	}
	if gatewayproc.InMemory(c.gateway.Dir) {
		c.warn("The calibration kept its data in memory, where a sync costs nothing; choose a disk with --dir.")
	}
	return err
}

// measureState fills the gateway. Memory and the restart count from a quarter full,
// because the first calls also pay for sockets, and for buffers that grow only once.
func (c *calibration) measureState(ctx context.Context) (err error) {
	if c.quarter, err = c.settleAt(ctx, c.Terminations/4); err != nil {
		return err
	}
	c.wakings = nil // those were too short to time
	if c.full, err = c.settleAt(ctx, c.Terminations); err != nil {
		return err
	}
	n := float64(c.Terminations)
	c.Costs.MemoryPerTermination, c.Costs.DiskPerTermination = (c.full.heap-c.quarter.heap)/(n*3/4), c.full.records/n
	return nil
}

// settled is a gateway that has just started after a clean stop.
type settled struct {
	load                   time.Duration // until it answers
	heap, records, journal float64
}

func (c *calibration) settleAt(ctx context.Context, terminations int) (s settled, err error) {
	g := c.gateway
	if err := errors.Join(g.Grow(ctx, terminations), g.Stop(time.Minute)); err != nil {
		return s, err
	}
	records, err := store.RecordBytes(g.DataDir)
	if err != nil {
		return s, err
	}
	s.records, s.journal = float64(records), SizeOf(filepath.Join(g.DataDir, "journal"), "*")
	const tries = 7
	var loads, heaps []float64
	for range tries {
		took, err := c.restart(ctx)
		if err != nil {
			return s, err
		}
		heap, err := heapGoal(ctx, g)
		if err != nil {
			return s, err
		}
		loads, heaps = append(loads, float64(took)), append(heaps, heap)
	}
	// A buffer that the profile misses can only make the heap seem larger.
	s.load, s.heap = time.Duration(compare.Median(loads)), slices.Min(heaps)
	return s, nil
}

// restart kills and starts the gateway. It returns the time until that answers,
// and notes how long each termination then took to get its timers again.
func (c *calibration) restart(ctx context.Context) (time.Duration, error) {
	recovery, err := c.gateway.Recover(ctx)
	c.wakings = append(c.wakings, (recovery.Awake-recovery.Serving).Seconds()/float64(2*c.gateway.Calls.Len()))
	return recovery.Serving, err
}

func (c *calibration) measureCalls(ctx context.Context) error {
	peak, err := load.Run(ctx, c.gateway.Standard(c.Stretch/4, c.Stretch))
	if err != nil {
		return err
	}
	c.Costs.PeakCallRate = peak.CallRate
	if peak.CallRate == 0 {
		return errors.New("no call was completed")
	}
	for _, share := range []float64{1.0 / 128, 1.0 / 32, 1.0 / 8, 1.0 / 2} {
		s, err := WatchCalls(ctx, c.gateway, share*peak.CallRate, c.Stretch*9/8, c.Stretch)
		if errors.Is(err, errStrained) {
			c.warn("Calls failed at %s of the peak rate, so the plan stays below that. Was the machine busy?", figure.Percent(share))
			break
		}
		if err != nil {
			return err
		}
		if c.Costs.Calls.extend(Point{s.Calls, s.Cores}) {
			c.Costs.JournalPerCall, c.Costs.ControlPerCall = s.Journal/s.Calls, s.Control/s.Calls
			c.Costs.WorkingMemory = s.Resident - float64(s.Terminations)*c.Costs.MemoryPerTermination
		}
	}
	c.Costs.WorkingDisk = SizeOf(c.gateway.DataDir, "*") - SizeOf(c.gateway.DataDir, "*.sst") - SizeOf(c.gateway.DataDir, "*.seg")
	return nil
}

// measureHeartbeats uses a restart, which spreads them evenly. That also shows
// what the journal of the calls so far adds to a restart. It ends the gateway,
// whose heartbeats would disturb what is measured next.
func (c *calibration) measureHeartbeats(ctx context.Context) error {
	const perSecond = 5000
	g := c.gateway
	if err := g.Calls.SetHeartbeat(ctx, time.Duration(c.Terminations)*time.Second/perSecond); err != nil {
		return err
	}
	journal := SizeOf(filepath.Join(g.DataDir, "journal"), "*")
	loads := make([]float64, 5)
	for i := range loads {
		took, err := c.restart(ctx)
		if err != nil {
			return err
		}
		loads[i] = float64(took)
	}
	c.splitRestart(time.Duration(compare.Median(loads)), journal)
	if _, err := Watch(ctx, g, c.Stretch/2); err != nil { // the store is still tidying up
		return err
	}
	spread, err1 := Watch(ctx, g, c.Stretch/2)
	err2 := g.Calls.SetHeartbeat(ctx, time.Second)
	dense, err3 := Watch(ctx, g, max(time.Second, c.Stretch))
	c.Costs.Heartbeats.extend(Point{spread.Heartbeats, spread.Cores})
	c.Costs.Heartbeats.extend(Point{dense.Heartbeats, dense.Cores})
	g.Kill()
	c.retired = true
	return errors.Join(err1, err2, err3)
}

// splitRestart takes a load of the full gateway with a longer journal, and tells apart what
// the journal takes, what the terminations take, and what any start does. Differences are
// noisy, so they are used only for loading, which is the smaller part.
func (c *calibration) splitRestart(took time.Duration, journal float64) {
	perByte := max(0, took-c.full.load).Seconds() / max(journal-c.full.journal, c.full.journal)
	withoutJournal := func(s settled) float64 { return s.load.Seconds() - perByte*s.journal }
	// At a small size, chance can leave nothing for either of the others.
	least := c.quarter.load.Seconds() / 16
	perQuarter := max(least, (withoutJournal(c.full)-withoutJournal(c.quarter))/3)
	c.Costs.RestartPerJournalByte = api.Seconds(perByte)
	c.Costs.RestartPerTermination = api.Seconds(4*perQuarter/float64(c.Terminations) + compare.Median(c.wakings))
	c.Costs.EmptyRestart = api.Seconds(max(least, withoutJournal(c.quarter)-perQuarter))
}
