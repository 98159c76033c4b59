// Command spans measures how many E1 spans one core carries with every timeslot in
// a G.711 call: plain, with digits and fax tones being listened for, and with echo being cancelled.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"net/netip"
	"time"

	"github.com/mgw/mgw/bench/internal/compare"
	"github.com/mgw/mgw/bench/internal/report/figure"
	"github.com/mgw/mgw/bench/internal/rig"
	"github.com/mgw/mgw/internal/lab/controller"
	"github.com/mgw/mgw/internal/lab/gatewayproc"
)

var (
	dir   = flag.String("dir", gatewayproc.DiskTemp(), "a directory on a disk, for the gateway's data")
	spans = flag.Int("spans", 4, "how many spans to fill")
)

// work is what the controller asks of each circuit.
type work struct {
	name             string
	detects, cancels bool
}

var works = []work{
	{"calls alone", false, false},
	{"with detection", true, false},
	{"with echo cancelling", false, true},
	{"with both", true, true},
}

func (w work) descriptors() string {
	control, events := "MO=SR", ""
	if w.cancels {
		control += ",tdmc/ec=on"
	}
	if w.detects {
		events = ",E=1{dd/std}"
	}
	return "M{O{" + control + "}}" + events
}

// tables turns off the gateway's own listening for fax and modem tones, unless detection is wanted.
func (w work) tables() string {
	if w.detects {
		return ""
	}
	return "[audio]\ndata_jitter_buffer = \"0s\"\n"
}

func trunkTable(listen, peer netip.AddrPort) string {
	const table = "[[trunk]]\nspans = %d\nsignalling = \"none\"\ndriver = \"cesopsn\"\n" +
		"[trunk.cesopsn]\nlisten = %q\npeer = %q\njitter_buffer = \"20ms\"\nloss_after = \"1h\"\n"
	return fmt.Sprintf(table, *spans, listen, peer)
}

func main() { compare.Main("Spans", run) }

func run(ctx context.Context, r *compare.Report) error {
	if *spans < 1 || *spans > 64 {
		return fmt.Errorf("-spans: %d is not between 1 and 64", *spans)
	}
	binary, err := gatewayproc.BuildFull(ctx)
	if err != nil {
		return err
	}
	r.Printf("The second build, with %d spans. Each phone speaks without a pause, and each line echoes it at -10 dB.", *spans)
	var rows []compare.Row
	for _, w := range works {
		var cores float64
		err := rig.With(controller.Options{}, func(bench *rig.Rig) (err error) {
			cores, err = measure(ctx, r, bench, binary, w)
			return err
		})
		if err != nil {
			return fmt.Errorf("%s: %w", w.name, err)
		}
		unit := compare.Unit{Format: figure.Number, MoreIsBetter: true}
		rows = append(rows, compare.Row{Work: "spans a core, " + w.name, Unit: unit, Ours: float64(*spans) / cores, Peer: compare.NoPeer})
	}
	r.Table("mgw", "", rows...)
	return nil
}

// measure returns the cores that the whole gateway used.
func measure(ctx context.Context, r *compare.Report, bench *rig.Rig, binary string, w work) (float64, error) {
	near, far := gatewayproc.PseudowireEnds()
	process, err := bench.Start(ctx, gatewayproc.Options{Binary: binary, Parent: *dir, Tables: w.tables() + trunkTable(near, far)})
	if err != nil {
		return 0, err
	}
	lines, timeslots, err := openLines(trunkTable(far, near))
	if err != nil {
		return 0, err
	}
	defer lines.Close()
	phones, err := openPhones()
	if err != nil {
		return 0, err
	}
	defer phones.close()
	target := bench.Targets[0]
	for n := range *spans * timeslots {
		const call = "C=${A=rtp/${M{O{MO=SR},L{v=0\r\nc=IN IP4 $\r\nm=audio $ RTP/AVP 8\r\n}," +
			"R{v=0\r\nc=IN IP4 %v\r\nm=audio %d RTP/AVP 8\r\n}}},A=tdm/%d/%d{%s}}"
		at := phones.address()
		reply, err := target.Call(ctx, fmt.Sprintf(call, at.Addr(), at.Port(), 1+n/timeslots, 1+n%timeslots, w.descriptors()))
		if err != nil {
			return 0, err
		}
		phones.gateways = append(phones.gateways, controller.LocalAddress(reply.Node))
	}

	if _, err := phones.speakFor(ctx, compare.Pick(r, 4, 1)); err != nil {
		return 0, err
	}
	before, err := target.Admin.Status(ctx)
	if err != nil {
		return 0, err
	}
	began := time.Now()
	heard, err := phones.speakFor(ctx, compare.Pick(r, 11, 1))
	if err != nil {
		return 0, err
	}
	after, err := target.Admin.Status(ctx)
	if err != nil {
		return 0, err
	}
	cores := (after.Process.CPU - before.Process.CPU).Duration().Seconds() / time.Since(began).Seconds()
	wires := lines.Stats()
	r.Printf("%s: %.1f%% of the packets came back. The echo was %.0f dB below the speech in the median second, and %.0f dB in the worst. The far end slipped %d times.",
		w.name, 100*heard.share, heard.loss, heard.leastLoss, wires.Underruns+wires.Overruns)
	if !r.Quick {
		err = heard.check(w)
	}
	return cores, errors.Join(err, process.Ended())
}

// check refuses a figure for work that was not done.
func (h hearing) check(w work) error {
	const leastShare, echoLoss, leastCancelled = 0.99, 10, 25
	switch {
	case h.share < leastShare:
		return errors.New("the gateway did not keep up: use fewer -spans")
	case w.cancels && h.loss < echoLoss+leastCancelled:
		return errors.New("the echo was not cancelled")
	case !w.cancels && h.loss > echoLoss+1:
		return errors.New("the speech did not pass")
	}
	return nil
}
