package main

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/mgw/mgw/bench/internal/compare"
	"github.com/mgw/mgw/bench/internal/report/figure"
	"github.com/mgw/mgw/bench/internal/rtpengine"
	"github.com/mgw/mgw/internal/codingcost"
	"github.com/mgw/mgw/internal/config"
	"github.com/mgw/mgw/internal/lab/gatewayproc"
	"github.com/mgw/mgw/internal/lab/phone"
	"github.com/mgw/mgw/internal/network"
)

// conversion is calls between one format and PCMA.
type conversion struct {
	format
	calls    int
	bothWays bool // or only towards PCMA
	voices   map[format][][]byte
	length   time.Duration
}

// joiner sets up one call of a conversion, and returns where each phone must send.
type joiner func(a, b netip.AddrPort) (forA, forB netip.AddrPort, err error)

func compareConversions(ctx context.Context, r *compare.Report) error {
	base := conversion{voices: map[format][][]byte{}, length: compare.Pick(r, 3*time.Second, 300*time.Millisecond)}
	var coded []format
	err := withFullGateway(ctx, func(g *gateway) (err error) {
		for _, f := range formats {
			if base.voices[f], err = g.voice(ctx, f); err != nil {
				r.Printf("%s is left out: %v", f.name, err)
			} else {
				coded = append(coded, f)
			}
		}
		base.voices[pcma], err = g.voice(ctx, pcma)
		return err
	})
	if err != nil {
		return err
	}
	var rows []compare.Row
	for _, row := range []struct {
		format
		work    string
		streams int
		must    float64
	}{{encrypted, "SRTP to RTP", 2 * *calls, 2}, {g722, "G.722 to PCMA", *calls / 2, 1}} {
		c := base
		c.format, c.calls = row.format, max(1, row.streams)
		ours, peer, err := c.race(ctx, compare.Pick(r, *rounds, 1))
		if err != nil {
			return fmt.Errorf("%s: %w", row.work, err)
		}
		rows = append(rows, compare.Row{Work: fmt.Sprintf("%s, %d streams: CPU a packet", row.work, c.calls), Unit: compare.Nanoseconds, Ours: ours, Peer: peer, Must: row.must})
	}
	r.Table("mgw", "rtpengine", rows...)
	return countStreams(ctx, r, base, coded)
}

// countStreams divides a core by the processor time of a call that is coded both ways.
// It fills the default coding budget, and so also shows that calls within it lose nothing.
func countStreams(ctx context.Context, r *compare.Report, base conversion, coded []format) error {
	var rows []compare.Row
	for _, f := range coded {
		c := base
		c.format, c.calls, c.bothWays = f, *calls, true
		if f.charge > 0 {
			c.calls = int(config.Default().Limits.CodingCores * float64(codingcost.Period) / float64(f.charge))
		}
		cpu, err := c.throughGateway(ctx)
		if err != nil {
			return fmt.Errorf("%s: %w", f.name, err)
		}
		rows = append(rows, compare.Row{
			Work: fmt.Sprintf("%s with PCMA, %d calls both ways: streams a core", f.name, c.calls), Unit: compare.Unit{Format: figure.Number, MoreIsBetter: true},
			Ours: float64(phone.Interval) / (2 * cpu), Peer: compare.NoPeer,
		})
	}
	r.Table("mgw", "rtpengine", rows...)
	return nil
}

// race returns the median processor time a packet of mgw, and of rtpengine in its better configuration.
func (c conversion) race(ctx context.Context, rounds int) (ours, peer float64, err error) {
	times := make([][]float64, 1+len(rtpengine.Settings))
	for range rounds {
		for i := range times {
			var cpu float64
			if i == 0 {
				cpu, err = c.throughGateway(ctx)
			} else {
				cpu, err = c.throughRTPEngine(ctx, rtpengine.Settings[i-1])
			}
			if err != nil {
				return 0, 0, err
			}
			times[i] = append(times[i], cpu)
		}
	}
	peer = compare.Median(times[1])
	for _, other := range times[2:] {
		peer = min(peer, compare.Median(other))
	}
	return compare.Median(times[0]), peer, nil
}

func withFullGateway(ctx context.Context, use func(*gateway) error) error {
	binary, err := gatewayproc.BuildFull(ctx)
	if err != nil {
		return err
	}
	g, err := startBinary(ctx, binary, "")
	if err != nil {
		return err
	}
	defer g.Close()
	return use(g)
}

func (c conversion) throughGateway(ctx context.Context) (cpu float64, err error) {
	err = withFullGateway(ctx, func(g *gateway) error {
		cpu, err = c.measure(g, func(a, b netip.AddrPort) (_, _ netip.AddrPort, _ error) { return g.convert(ctx, c.format, a, b) })
		return err
	})
	return cpu, err
}

func (c conversion) throughRTPEngine(ctx context.Context, setting string) (float64, error) {
	e, err := rtpengine.Start(ctx, rtpengineAddress, setting)
	if err != nil {
		return 0, err
	}
	defer e.Close()
	cpu, err := c.measure(e, func(a, b netip.AddrPort) (forA, _ netip.AddrPort, err error) {
		forA, err = e.Convert(ctx, a.String(), c.at(a), pcma.at(b))
		return forA, netip.AddrPort{}, err
	})
	if err != nil {
		return 0, fmt.Errorf("rtpengine: %w", err)
	}
	return cpu, nil
}

// measure returns the processor time for each packet that came through converted.
func (c conversion) measure(through relay, join joiner) (float64, error) {
	p, err := openPhones()
	if err != nil {
		return 0, err
	}
	defer p.socket.Close()
	var talkers []*talker
	expected := map[netip.Addr]format{}
	for n := 0; n < 2*c.calls; n += 2 {
		ends, speaks := [2]netip.AddrPort{p.address(n), p.address(n + 1)}, [2]format{c.format, pcma}
		var to [2]netip.AddrPort
		if to[0], to[1], err = join(ends[0], ends[1]); err != nil {
			return 0, err
		}
		for i := 0; i == 0 || i == 1 && c.bothWays; i++ {
			t, err := newTalker(speaks[i], c.voices[speaks[i]], uint32(1+n+i), ends[i].Addr(), to[i])
			if err != nil {
				return 0, err
			}
			talkers, expected[ends[1-i].Addr()] = append(talkers, t), speaks[1-i]
		}
	}
	p.converse(talkers, expected, c.length/6) // to warm up
	before, err := through.Usage()
	if err != nil {
		return 0, err
	}
	sent, arrived := p.converse(talkers, expected, c.length)
	after, err := through.Usage()
	if err == nil && arrived < sent*99/100 {
		err = fmt.Errorf("only %d of %d packets came through converted", arrived, sent)
	}
	return float64(after.CPU()-before.CPU()) / float64(arrived), err
}

// converse is talk for packets that change on their way. It counts those that come
// in the format of their phone.
func (p *phones) converse(talkers []*talker, expected map[netip.Addr]format, length time.Duration) (sent, arrived int) {
	const lastWait = 300 * time.Millisecond
	gap := phone.Interval / time.Duration(len(talkers))
	total, began, lastSent := int(length/gap), time.Now(), time.Duration(0)
	room := make([]byte, 0, 1500)
	for now := time.Duration(0); sent < total || arrived < total && now < lastSent+lastWait; now = time.Since(began) {
		if sent < total && now >= time.Duration(sent)*gap {
			t := talkers[sent%len(talkers)]
			_, _ = p.writer.Write(p.socket, []network.Datagram{{Data: t.next(room), Peer: t.to, Local: t.from}}) // a failure shows as loss
			sent, lastSent = sent+1, now
		}
		batch, _ := p.reader.Read(p.socket)
		for _, d := range batch {
			f, known := expected[d.Local]
			if known && len(d.Data) > phone.HeaderSize && d.Data[1]&0x7f == f.payloadType && (f != pcma || len(d.Data) == packetSize) {
				arrived++
			}
		}
	}
	return sent, arrived
}
