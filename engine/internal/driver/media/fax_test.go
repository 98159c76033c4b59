//go:build syscodecs

package media

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mgw/mgw/engine/internal/driver"
	"github.com/mgw/mgw/engine/internal/driver/coder"
	"github.com/mgw/mgw/engine/internal/driver/udptl"
	"github.com/mgw/mgw/internal/lab/faxterminal"
	"github.com/mgw/mgw/internal/lab/tshark"
	"github.com/mgw/mgw/internal/tdm/e1"
	"github.com/mgw/mgw/internal/tdm/mf"
)

// These tests are the circuits' clock, and wait for each datagram to be taken. So
// they run as fast as the machine can, and no load disturbs them.
const (
	faxStep    = 80 // samples: 10 ms
	longestFax = 12000
)

// faxLine is a terminal on a circuit, and the endpoint that the circuit is joined to.
type faxLine struct {
	*end
	*faxterminal.Analogue
	r     *rig
	span  driver.Party
	heard []int16
	given uint64
}

func (r *rig) faxLine(n int, job faxterminal.Job, settings driver.T38) *faxLine {
	l := &faxLine{end: r.leg(0, driver.Slot(n)), Analogue: faxterminal.NewAnalogue(r, job), r: r, span: driver.Circuit(0, n, 0), heard: make([]int16, faxStep)}
	l.Coded, l.Media.Audio = true, true
	if settings.On {
		l.T38, l.NotRTP, l.Media = settings, true, driver.Media{ReceivesAny: true, SendsAny: true}
	}
	r.join(l.end, &end{Flow: driver.Flow{Party: driver.Circuit(0, n, 1), Serial: 1, Mode: sendReceive, Coded: true}})
	return l
}

// step returns the datagrams that the endpoint has sent.
func (l *faxLine) step() (datagrams [][]byte) {
	var received, send e1.Timeslots
	received[1], send[1] = coder.ALaw.Encode(nil, l.Exchange(l.heard)), bytes.Repeat([]byte{mf.Silence}, faxStep)
	before := l.r.Counters(l.Party, l.Serial).PacketsSent
	l.r.Exchange(l.span, &received, &send)
	coder.ALaw.Expand(l.heard, send[1])
	for range l.r.Counters(l.Party, l.Serial).PacketsSent - before {
		data, _, ok := l.phone.Receive(patience)
		if !ok {
			l.r.Fatal("a datagram did not come")
		}
		datagrams = append(datagrams, slices.Clone(data))
	}
	return datagrams
}

func (l *faxLine) give(datagrams ...[]byte) {
	for _, data := range datagrams {
		l.r.must(l.phone.Send(l.at, data))
		l.given++
	}
	l.r.until("the datagrams", func(Stats) bool { return l.r.Counters(l.Party, l.Serial).PacketsReceived == l.given })
}

// faxJobs returns those of both ends, and a check that the page came whole.
func faxJobs(t *testing.T, correctErrors bool) (sender, receiver faxterminal.Job, check func()) {
	sender = faxterminal.Job{File: filepath.Join(t.TempDir(), "sent.tif"), Sends: true, CorrectErrors: correctErrors}
	receiver = faxterminal.Job{File: filepath.Join(t.TempDir(), "received.tif"), CorrectErrors: correctErrors}
	page := faxterminal.WritePage(t, sender.File)
	return sender, receiver, func() {
		if got := faxterminal.ReadPage(t, receiver.File); !bytes.Equal(got, page) {
			t.Errorf("the image differs: %d octets came for %d", len(got), len(page))
		}
	}
}

func TestFaxAsT38WithLoss(t *testing.T) {
	for seed, c := range []struct {
		fromCircuit, correctErrors bool
		version                    uint8
	}{{true, false, 0}, {false, false, 0}, {true, true, 1}, {false, true, 1}} {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) {
			t.Parallel()
			near, far, check := faxJobs(t, c.correctErrors)
			training := driver.FaxTrainR
			if !c.fromCircuit {
				near, far, training = far, near, driver.FaxTrainT
			}
			r := start(t, configure(t, "127.0.0.1"))
			line, terminal := r.faxLine(1, near, driver.T38{On: true, Version: c.version}), faxterminal.NewNetworked(t, far, c.version)
			random, lost := rand.New(rand.NewPCG(uint64(seed), 0)), 0
			isLost := func([]byte) bool {
				if random.IntN(50) != 0 {
					return false
				}
				lost++
				return true
			}
			var sender udptl.Sender
			var receiver udptl.Receiver
			var sequence uint16
			var sent [][]byte
			for n := 0; n < longestFax && (line.Busy() || terminal.Busy()); n++ {
				datagrams := line.step()
				sent = append(sent, datagrams...)
				for _, datagram := range slices.DeleteFunc(datagrams, isLost) {
					r.must(receiver.Read(datagram, func(packet []byte, missed int) {
						terminal.Receive(packet, sequence+uint16(missed))
						sequence += uint16(missed) + 1
					}))
				}
				for _, packet := range terminal.Pass(faxStep) {
					copies := slices.Repeat([][]byte{sender.Append(nil, packet.Data, udptl.MaxPacket)}, packet.Copies)
					line.give(slices.DeleteFunc(copies, isLost)...)
				}
			}
			check()
			if pages := r.Counters(line.Party, line.Serial).FaxPages; pages != 1 || lost < 3 {
				t.Errorf("%d pages were counted, and %d datagrams lost", pages, lost)
			}
			r.expectFax(driver.FaxNegotiating, training, driver.FaxConnected, driver.FaxEndOfFax, driver.FaxDisconnect)
			expectSoundUDPTL(t, slices.CompactFunc(sent, bytes.Equal), c.version, c.fromCircuit)
		})
	}
}

// expectSoundUDPTL has tshark read all that a gateway sent, down to the messages of T.30.
func expectSoundUDPTL(t *testing.T, datagrams [][]byte, version uint8, sendsPage bool) {
	const dis, cfr, mcf, dcs, eop, pps, dcn = "1", "33", "49", "65", "116", "125", "95"
	lines := tshark.Dissect(t, "t38", datagrams, "-o", fmt.Sprint("t38.use_pre_corrigendum_asn1_specification:", version == 0),
		"-e", "t38.seq_number", "-e", "t38.secondary_ifp_packets", "-e", "t30.FacsimileControl")
	said := map[string]bool{}
	for i, line := range lines {
		fields := strings.SplitN(line, " ", 4)
		if fields[0] != fmt.Sprint(i) || fields[1] != fmt.Sprint(min(i, 3)) || fields[3] != "" {
			t.Fatalf("tshark reads datagram %d as %q", i, line)
		}
		said[fields[2]] = true
	}
	whole := said[dis] && said[cfr] && said[mcf]
	if sendsPage {
		whole = said[dcs] && (said[eop] || said[pps]) && said[dcn]
	}
	if !whole {
		t.Errorf("tshark found only the messages %v", said)
	}
}

func (r *rig) expectFax(want ...driver.FaxState) {
	var got []driver.FaxState
	r.until("the states of the fax", func(Stats) bool {
		for len(r.reports) > 0 {
			if report := <-r.reports; report.Kind == driver.FaxChanged {
				got = append(got, report.Fax)
			}
		}
		return len(got) >= len(want)
	})
	if !slices.Equal(got, want) {
		r.Errorf("the states were %v, not %v", got, want)
	}
}

func TestFaxAsG711WithAStall(t *testing.T) {
	const stall = 9 // steps
	for name, c := range map[string]struct {
		at            int
		correctErrors bool
	}{
		"in a page with error correction": {1400, true},
		"in a page without":               {1400, false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sending, receiving, check := faxJobs(t, c.correctErrors)
			r := start(t, configure(t, "127.0.0.1"))
			from, to := r.faxLine(1, sending, driver.T38{}), r.faxLine(2, receiving, driver.T38{})
			var held [][]byte
			stalled := false
			for n := 0; n < longestFax && (from.Busy() || to.Busy()); n++ {
				held = append(held, from.step()...)
				stalled = stalled || len(held) >= stall/2
				if n < c.at || n >= c.at+stall {
					to.give(held...)
					held = nil
				}
				from.give(to.step()...)
			}
			check()
			if counts := r.Stats().Audio; !stalled || counts.DataLegs == 0 || counts.Underruns+counts.Overruns+counts.Trims != 0 {
				t.Errorf("stalled: %v; the frozen buffers counted %+v", stalled, counts)
			}
		})
	}
}
