//go:build interop

package interop

import (
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/mgw/mgw/internal/config"
	"github.com/mgw/mgw/internal/lab/gatewayproc"
	"github.com/mgw/mgw/internal/lab/tshark"
	"github.com/mgw/mgw/internal/tdm"
	"github.com/mgw/mgw/internal/tdm/e1"
)

// pseudowirePackets returns the first packets that a span sends to a silent peer.
func pseudowirePackets(t *testing.T, trunk tdm.Trunk, count int) (packets [][]byte) {
	t.Helper()
	trunk.Spans = 1
	trunk.Pseudowire.Listen, trunk.Pseudowire.Peer = gatewayproc.PseudowireEnds()
	peer, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(trunk.Pseudowire.Peer))
	if err != nil {
		t.Fatal(err)
	}
	defer peer.Close()
	spans, err := e1.Open(&trunk)
	if err != nil {
		t.Fatal(err)
	}
	defer spans.Close()
	spans.Start()
	_ = peer.SetReadDeadline(time.Now().Add(time.Minute))
	for range count {
		packet := make([]byte, 1500)
		n, err := peer.Read(packet)
		if err != nil {
			t.Fatal(err)
		}
		packets = append(packets, packet[:n])
	}
	return packets
}

// dissectPseudowire returns one line a packet: sequence number, L and M bits, R
// bit, payload length and tshark's complaints.
func dissectPseudowire(t *testing.T, packets [][]byte) []string {
	t.Helper()
	return tshark.Dissect(t, "pwcesopsn", packets, "-e", "pwcesopsn.cw.seqno", "-e", "pwcesopsn.cw.lm", "-e", "pwcesopsn.cw.rbit", "-e", "pwcesopsn.payload.len")
}

func TestTsharkDissectsOurPseudowires(t *testing.T) {
	t.Parallel()
	const signallingPacket = "0x03 0 120"
	for _, c := range []struct {
		name       string
		change     func(*tdm.Trunk)
		data       string
		signalling int
	}{
		{"R2", func(*tdm.Trunk) {}, "0x00 1 480", 3},
		{"1 ms", func(t *tdm.Trunk) { t.Pseudowire.PacketTime = config.Duration(time.Millisecond) }, "0x00 1 240", 3},
		{"no signalling", func(t *tdm.Trunk) { t.Signalling = tdm.NoSignalling }, "0x00 1 496", 0},
		// tshark knows only the basic service, so the 15 octets of line bits are too many for it.
		{"appended", func(t *tdm.Trunk) { t.Pseudowire.CAS = tdm.AppendedCAS }, "0x00 1 495 CESoPSN packet payload size must be multiple of 8", 0},
	} {
		trunk := tdm.DefaultTrunk()
		c.change(&trunk)
		last, count := map[string]uint16{}, map[string]int{}
		for _, line := range dissectPseudowire(t, pseudowirePackets(t, trunk, 30)) {
			number, kind, _ := strings.Cut(strings.TrimSpace(line), " ")
			var sequence uint16
			if _, err := fmt.Sscan(number, &sequence); err != nil || count[kind] > 0 && sequence != last[kind]+1 {
				t.Errorf("%s: %q follows number %d", c.name, line, last[kind])
			}
			last[kind] = sequence
			count[kind]++
		}
		if count[signallingPacket] != c.signalling || count[c.data] != 30-c.signalling {
			t.Errorf("%s: tshark saw %v", c.name, count)
		}
	}
}
