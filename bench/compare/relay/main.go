// Command relay sends the same G.711 streams through rtpengine and through mgw,
// and shows the loss, the added delay and the processor time a packet. It does the same
// for SRTP and G.722 that become plain PCMA, and counts streams a core for each codec.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mgw/mgw/bench/internal/compare"
	"github.com/mgw/mgw/bench/internal/report/figure"
	"github.com/mgw/mgw/internal/lab/gatewayproc"
)

var (
	calls        = flag.Int("calls", 200, "calls to relay, each with two streams")
	rounds       = flag.Int("rounds", 3, "rounds for each relay")
	terminations = flag.Int("standing", 1_000_000, "terminations that stand in the last check; 0 skips it")
	parts        = flag.String("parts", "plain,quiet,convert,standing", "which parts to run")
	earlier      = flag.String("earlier", "", "the binary of an earlier mgw, which the plain relay must match")
	gather       = flag.Duration("gather", -1, "mgw's relay.gather, if not its default")
)

// relay is a program under test.
type relay interface {
	// Connect sets up a call between two phones, and returns where each must send.
	Connect(ctx context.Context, a, b netip.AddrPort) (forA, forB netip.AddrPort, err error)
	Usage() (gatewayproc.Usage, error)
	Close() error
}

// contestant is a way to start a relay, and its rounds.
type contestant struct {
	name   string
	start  func(context.Context) (relay, error)
	rounds []sample
}

func main() { compare.Main("RTP relay", run) }

func run(ctx context.Context, r *compare.Report) error {
	if *calls < 1 || *rounds < 1 {
		return errors.New("-calls and -rounds must be at least 1")
	}
	for _, part := range []struct {
		name string
		run  func(context.Context, *compare.Report) error
	}{{"plain", comparePlain}, {"quiet", compareQuiet}, {"convert", compareConversions}, {"standing", checkStanding}} {
		if strings.Contains(*parts, part.name) {
			if err := part.run(ctx, r); err != nil {
				return err
			}
		}
	}
	return nil
}

// race runs the rounds of some contestants in turn, and returns the rtpengine that has less of a measure.
func race(ctx context.Context, r *compare.Report, calls int, by func(sample) float64, ours ...*contestant) (*contestant, error) {
	peers, length := rtpengines(), compare.Pick(r, 3*time.Second, 300*time.Millisecond)
	r.Printf("%d streams of 50 packets a second, evenly spread, on loopback; the median of rounds of %v", 2*calls, length)
	for range compare.Pick(r, *rounds, 1) {
		for _, c := range slices.Concat(ours, peers) {
			s, err := c.round(ctx, calls, length)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", c.name, err)
			}
			c.rounds = append(c.rounds, s)
		}
	}
	for _, p := range peers {
		r.Printf("%s: %s a packet", p.name, figure.Nanoseconds(p.median(cpu)))
	}
	return slices.MinFunc(peers, func(a, b *contestant) int { return cmp.Compare(a.median(by), b.median(by)) }), nil
}

// compareQuiet has too few packets for gathering to pay, so delay is what counts.
func compareQuiet(ctx context.Context, r *compare.Report) error {
	const quietCalls = 25
	ours := &contestant{name: "prefix pool", start: func(ctx context.Context) (relay, error) { return startGateway(ctx, "") }}
	peer, err := race(ctx, r, quietCalls, medianDelay, ours)
	if err != nil {
		return err
	}
	r.Table("mgw", "rtpengine",
		compare.Row{Work: "quiet: added delay, median", Unit: compare.Nanoseconds, Ours: ours.median(medianDelay), Peer: peer.median(medianDelay), Must: 2, AtMost: true},
		compare.Row{Work: "quiet: CPU a packet", Unit: compare.Nanoseconds, Ours: ours.median(cpu), Peer: peer.median(cpu)})
	return nil
}

func comparePlain(ctx context.Context, r *compare.Report) error {
	prefix := &contestant{name: "prefix pool", start: func(ctx context.Context) (relay, error) { return startGateway(ctx, "") }}
	single := &contestant{name: "one address", start: func(ctx context.Context) (relay, error) { return startGateway(ctx, oneAddress) }}
	ours := []*contestant{prefix, single}
	if *earlier != "" {
		for _, tables := range []string{"", oneAddress} {
			ours = append(ours, &contestant{name: "the earlier mgw", start: func(ctx context.Context) (relay, error) { return startBinary(ctx, *earlier, tables) }})
		}
	}
	peer, err := race(ctx, r, *calls, cpu, ours...)
	if err != nil {
		return err
	}
	share := compare.Unit{Format: figure.Percent}
	var rows []compare.Row
	for _, c := range []struct {
		*contestant
		must float64
	}{{prefix, 2}, {single, 1}} {
		row := func(work string, unit compare.Unit, of func(sample) float64, must float64) {
			rows = append(rows, compare.Row{Work: c.name + ": " + work, Unit: unit, Ours: c.median(of), Peer: peer.median(of), Must: must})
		}
		row("CPU a packet", compare.Nanoseconds, cpu, c.must)
		row("loss", share, func(s sample) float64 { return s.loss }, 0)
		row("added delay, median", compare.Nanoseconds, medianDelay, 0)
		row("added delay, 99th percentile", compare.Nanoseconds, func(s sample) float64 { return s.tailDelay }, 0)
	}
	r.Table("mgw", "rtpengine", rows...)
	for i, before := range ours[2:] {
		r.Table("mgw", "earlier", compare.Row{Work: ours[i].name + ": CPU a packet", Unit: compare.Nanoseconds, Ours: ours[i].median(cpu), Peer: before.median(cpu), Must: 1})
	}
	return nil
}

func cpu(s sample) float64         { return s.cpu }
func medianDelay(s sample) float64 { return s.medianDelay }

func (c *contestant) median(of func(sample) float64) float64 {
	var values []float64
	for _, s := range c.rounds {
		values = append(values, of(s))
	}
	return compare.Median(values)
}

// round starts the relay afresh, so that no other runs beside it.
func (c *contestant) round(ctx context.Context, calls int, length time.Duration) (sample, error) {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Minute)
	defer cancel()
	subject, err := c.start(ctx)
	if err != nil {
		return sample{}, err
	}
	defer subject.Close()
	phones, err := openPhones()
	if err != nil {
		return sample{}, err
	}
	defer phones.socket.Close()
	for range calls {
		if err := phones.addCall(ctx, subject); err != nil {
			return sample{}, err
		}
	}
	return phones.measure(subject, length)
}
