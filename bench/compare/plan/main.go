// Command plan checks the planner. It calibrates with few terminations, predicts
// a gateway with twenty times as many and one with a mix of media, and then measures both.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/mgw/mgw/bench/internal/compare"
	"github.com/mgw/mgw/bench/internal/load"
	"github.com/mgw/mgw/bench/internal/plan"
	"github.com/mgw/mgw/bench/internal/plan/costs"
	"github.com/mgw/mgw/bench/internal/plan/mix"
	"github.com/mgw/mgw/bench/internal/plan/talk"
	"github.com/mgw/mgw/bench/internal/report/figure"
	"github.com/mgw/mgw/bench/internal/rig"
	"github.com/mgw/mgw/internal/api"
	"github.com/mgw/mgw/internal/lab/controller"
	"github.com/mgw/mgw/internal/lab/gatewayproc"
)

var (
	dir    = flag.String("dir", gatewayproc.DiskTemp(), "a directory on the disk to measure")
	small  = flag.Int("small", 0, "terminations to calibrate with (default 100,000)")
	large  = flag.Int("large", 0, "terminations to predict and measure (default 2,000,000)")
	rounds = flag.Int("rounds", 3, "how often to calibrate and measure, in turn; the medians are judged")
	saved  = flag.String("calibration", "", "a file from mgw plan --save, in place of a new calibration")
)

const tolerance = 0.2

func main() { compare.Main("The planner", run) }

func run(ctx context.Context, r *compare.Report) error {
	stretch := compare.Pick(r, 2*time.Second, 300*time.Millisecond)
	*small, *large = cmp.Or(*small, compare.Pick(r, 100_000, 40_000)), cmp.Or(*large, compare.Pick(r, 2_000_000, 100_000))
	var all [][]compare.Row
	for range compare.Pick(r, max(1, *rounds), 1) {
		rows, err := round(ctx, r, stretch)
		if err != nil {
			return err
		}
		r.Table("predicted", "measured", rows...)
		all = append(all, rows)
	}
	if r.Quick {
		return nil
	}
	rows := medians(all)
	r.Table("predicted, median", "measured, median", rows...)
	var errs []error
	for _, row := range rows {
		errs = append(errs, judge(r, row))
	}
	return errors.Join(errs...)
}

func round(ctx context.Context, r *compare.Report, stretch time.Duration) ([]compare.Row, error) {
	c, err := calibrate(ctx, r, stretch)
	if err != nil {
		return nil, err
	}
	r.Printf("A termination takes %s, and a busy gateway %s. %s", figure.Bytes(c.MemoryPerTermination), figure.Bytes(c.WorkingMemory), strings.Join(c.Warnings, " "))
	media, err1 := checkMix(ctx, c, stretch)
	size, err2 := checkSize(ctx, r, c, stretch)
	return append(size, media...), errors.Join(err1, err2)
}

func medians(rounds [][]compare.Row) []compare.Row {
	rows := slices.Clone(rounds[0])
	for i := range rows {
		var predicted, measured []float64
		for _, round := range rounds {
			predicted, measured = append(predicted, round[i].Ours), append(measured, round[i].Peer)
		}
		rows[i].Ours, rows[i].Peer = compare.Median(predicted), compare.Median(measured)
	}
	return rows
}

func calibrate(ctx context.Context, r *compare.Report, stretch time.Duration) (*costs.Costs, error) {
	if *saved != "" {
		return costs.Load(*saved)
	}
	return costs.Calibrate(ctx, costs.Options{Dir: *dir, Terminations: *small, Stretch: stretch, OneProcess: true, Say: r.Printf})
}

func row(work string, unit compare.Unit, predicted, measured float64) compare.Row {
	return compare.Row{Work: work, Unit: unit, Ours: predicted, Peer: measured, AtMost: true}
}

func checkSize(ctx context.Context, r *compare.Report, c *costs.Costs, stretch time.Duration) (rows []compare.Row, err error) {
	// With this lifetime the journal reaches its steady size within the time that is measured.
	const replyLifetime = 5 * time.Second
	// A quarter of the peak lies between two of the rates that were calibrated.
	calls, rate := float64(*large/2), c.PeakCallRate/4
	predicted, err := plan.Alone(plan.Demand{
		Attempts: 3600 * rate, Hold: api.Seconds(calls / rate), Circuits: *large / 2, Heartbeat: api.InSeconds(time.Hour), Blocking: 0.01, Redundancy: plan.None,
		ReplyLifetime: api.InSeconds(replyLifetime),
	}, c)
	if err != nil {
		return nil, err
	}
	err = rig.With(controller.Options{}, func(g *rig.Rig) error {
		gateway, err := g.StartPopulated(ctx, gatewayproc.Options{Parent: *dir, Control: fmt.Sprintf("reply_lifetime = %q", replyLifetime)})
		if err != nil {
			return err
		}
		hold := stretch * 9 / 8
		if err := gateway.Grow(ctx, *large-int(2*predicted.Calls*hold.Seconds())); err != nil {
			return err
		}
		// A restart spreads the heartbeats, as an hour of traffic would.
		if _, err := gateway.Recover(ctx); err != nil {
			return err
		}
		// A spell at the peak fills the buffers and the collector's headroom, as in the calibration.
		if _, err := load.Run(ctx, gateway.Standard(0, 2*stretch)); err != nil {
			return err
		}
		measured, err := costs.WatchCalls(ctx, gateway, predicted.Calls, hold, 5*stretch)
		if err != nil {
			return err
		}
		files := costs.SizeOf(gateway.DataDir, "*")
		r.Printf("\nMeasured: %s terminations, %s calls and %s heartbeats.", figure.Count(measured.Terminations), figure.PerSecond(measured.Calls), figure.PerSecond(measured.Heartbeats))
		r.Printf("Records take %s (predicted: %s), and the journal %s (%s). The plan also keeps %s free.",
			figure.Bytes(costs.SizeOf(gateway.DataDir, "*.sst")), figure.Bytes(predicted.DiskFor.Records),
			figure.Bytes(costs.SizeOf(gateway.DataDir, "*.seg")), figure.Bytes(predicted.DiskFor.Journal), figure.Bytes(predicted.DiskFor.Reserve))
		usage, err := gateway.Usage()
		if err != nil {
			return err
		}
		restart, err := typicalRestart(ctx, gateway)
		rows = []compare.Row{
			row("most resident memory", compare.Bytes, predicted.Memory.Value, float64(usage.PeakResident)),
			row("cores", compare.Count, predicted.Cores.Value, measured.Cores),
			row("files on disk", compare.Bytes, predicted.DiskFor.Files(), files),
			row("restart after SIGKILL", compare.Nanoseconds, 1e9*predicted.Restart.Value, restart),
		}
		return err
	})
	return rows, err
}

// typicalRestart returns nanoseconds, from SIGKILL until every timer runs.
func typicalRestart(ctx context.Context, g *rig.Populated) (float64, error) {
	times := make([]float64, 3)
	for i := range times {
		recovery, err := g.Recover(ctx)
		if err != nil {
			return 0, err
		}
		times[i] = float64(recovery.Awake)
	}
	return compare.Median(times), nil
}

// checkMix has a number of calls, packet times and shares that were not calibrated.
func checkMix(ctx context.Context, c *costs.Costs, stretch time.Duration) (rows []compare.Row, err error) {
	const calls = 300
	parts, err := mix.ParseParts("g711=40%,g711/10ms=10%,g729/30ms=25%,g722=25%")
	if err != nil {
		return nil, err
	}
	groups := []talk.Group{
		{Calls: 75, Format: parts[3].Format, Transcoded: true},
		{Calls: 90, Format: parts[0].Format, SRTP: true},
		{Calls: 30, Format: parts[0].Format},
		{Calls: 30, Format: parts[1].Format},
		{Calls: 75, Format: parts[2].Format},
	}
	// Only the G.722 is transcoded, and a plan would spread that over the G.729 too.
	// So the plan has G.711 in its place, which has as many packets.
	parts[2].Codec = mix.G711
	predicted, err := plan.Alone(plan.Demand{
		Attempts: calls, Hold: api.InSeconds(time.Hour), Circuits: 2 * calls, Blocking: 0.01, Redundancy: plan.None,
		MediaShare: 1, Mix: mix.Mix{Parts: parts, SRTP: 0.3, Transcoded: 0.25},
	}, c)
	if err != nil {
		return nil, err
	}
	err = costs.WithBooth(ctx, costs.Options{Dir: *dir}, func(b costs.Booth) error {
		measured, err := b.Measure(ctx, stretch, groups...)
		rows = append(rows, row("cores for a media mix", compare.Count, predicted.Cores.Value, measured.Cores))
		return err
	})
	return rows, err
}

func judge(r *compare.Report, row compare.Row) error {
	off := math.Abs(row.Ratio() - 1)
	if !(off <= tolerance) {
		return fmt.Errorf("the prediction of %s is off by %s, which is more than %s", row.Work, figure.Percent(off), figure.Percent(tolerance))
	}
	r.Printf("The prediction of %s is off by %s: met.", row.Work, figure.Percent(off))
	return nil
}
