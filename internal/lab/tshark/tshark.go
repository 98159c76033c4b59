// Package tshark has Wireshark's dissectors judge datagrams, for tests.
package tshark

import (
	"bytes"
	"net"
	"os/exec"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/mgw/mgw/internal/lab/needs"
)

// Dissect reads UDP payloads of one flow as a protocol. It returns a line for each,
// with the fields that the arguments name by -e, and then tshark's complaints.
func Dissect(t testing.TB, protocol string, payloads [][]byte, arguments ...string) []string {
	t.Helper()
	needs.Program(t, "tshark")
	capture, err := captureOf(payloads)
	if err != nil {
		t.Fatal(err)
	}
	arguments = append([]string{"-n", "-r", "-", "-d", "udp.port==31000," + protocol, "-T", "fields", "-E", "separator=/s"}, arguments...)
	command := exec.CommandContext(t.Context(), "tshark", append(arguments, "-e", "_ws.expert.message")...)
	command.Stdin = capture
	out, err := command.Output()
	lines := strings.Split(strings.TrimSuffix(string(out), "\n"), "\n")
	if err != nil || len(lines) != len(payloads) {
		t.Fatalf("tshark: %v\n%s", err, out)
	}
	return lines
}

func captureOf(payloads [][]byte) (*bytes.Buffer, error) {
	capture, loopback := new(bytes.Buffer), net.IPv4(127, 0, 0, 1)
	file := pcapgo.NewWriter(capture)
	err := file.WriteFileHeader(65535, layers.LinkTypeRaw)
	for i := 0; i < len(payloads) && err == nil; i++ {
		frame := gopacket.NewSerializeBuffer()
		err = gopacket.SerializeLayers(frame, gopacket.SerializeOptions{FixLengths: true},
			&layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: loopback, DstIP: loopback},
			&layers.UDP{SrcPort: 30000, DstPort: 31000}, gopacket.Payload(payloads[i]))
		size := len(frame.Bytes())
		if err == nil {
			err = file.WritePacket(gopacket.CaptureInfo{CaptureLength: size, Length: size}, frame.Bytes())
		}
	}
	return capture, err
}
