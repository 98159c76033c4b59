package main

import (
	"context"
	"encoding/binary"
	"math"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/zaf/g711"

	"github.com/mgw/mgw/bench/internal/compare"
	"github.com/mgw/mgw/internal/config"
	"github.com/mgw/mgw/internal/lab/phone"
	"github.com/mgw/mgw/internal/lab/sound"
	"github.com/mgw/mgw/internal/tdm/e1"
)

const rtpHeader = 12

// openLines starts the far end of a trunk, which sends back what it hears at -10 dB.
func openLines(table string) (lines *e1.Trunk, timeslots int, err error) {
	cfg, err := config.Parse("far end", []byte(table))
	if err != nil {
		return nil, 0, err
	}
	lines, err = e1.Open(&cfg.Trunks[0])
	if err != nil {
		return nil, 0, err
	}
	var echo [256]byte
	for octet := range echo {
		echo[octet] = g711.EncodeAlawFrame(int16(0.316 * float64(g711.DecodeAlawFrame(byte(octet)))))
	}
	lines.SetAudio(func(_ int, received, send *e1.Timeslots) {
		for slot := range send {
			for i := range min(len(send[slot]), len(received[slot])) {
				send[slot][i] = echo[received[slot][i]]
			}
		}
	})
	lines.Start()
	return lines, cfg.Trunks[0].Channels(), nil
}

// phones are the far ends of all the calls, on one socket.
type phones struct {
	socket   *net.UDPConn
	gateways []netip.AddrPort
	speech   []byte
	power    float64 // of the speech
	sequence uint32

	packets, energy atomic.Int64 // that came back; energy adds up their mean squares
}

func openPhones() (*phones, error) {
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 2)})
	if err != nil {
		return nil, err
	}
	_ = socket.SetReadBuffer(4 << 20) // a smaller one shows as packets that did not come back
	voice := sound.Voice(1, 8000, 5*time.Second)
	p := &phones{socket: socket, power: sound.Power(voice)}
	for _, sample := range voice {
		p.speech = append(p.speech, g711.EncodeAlawFrame(sample))
	}
	go p.listen()
	return p, nil
}

func (p *phones) address() netip.AddrPort { return p.socket.LocalAddr().(*net.UDPAddr).AddrPort() }

func (p *phones) close() { _ = p.socket.Close() }

func (p *phones) listen() {
	for data := make([]byte, 1500); ; {
		n, _, err := p.socket.ReadFromUDPAddrPort(data)
		if err != nil {
			return
		}
		var energy int64
		for _, octet := range data[min(rtpHeader, n):n] {
			sample := int64(g711.DecodeAlawFrame(octet))
			energy += sample * sample
		}
		p.packets.Add(1)
		p.energy.Add(energy / phone.PayloadSize)
	}
}

// hearing is what came back while the phones spoke.
type hearing struct {
	share           float64 // of the packets that were due
	loss, leastLoss float64 // in dB: in the median second, and in the worst
}

// speakFor judges each second by itself. A slip of the pseudowire moves the echo,
// and what passes until it is learned again would outweigh all the rest.
func (p *phones) speakFor(ctx context.Context, seconds int) (hearing, error) {
	var shares float64
	var losses []float64
	for range seconds {
		share, loss, err := p.speak(ctx, time.Second)
		if err != nil {
			return hearing{}, err
		}
		shares, losses = shares+share, append(losses, loss)
	}
	return hearing{shares / float64(seconds), compare.Median(losses), slices.Min(losses)}, nil
}

func (p *phones) speak(ctx context.Context, length time.Duration) (share, loss float64, err error) {
	const version2, pcma = 0x80, 8
	p.packets.Store(0)
	p.energy.Store(0)
	began, rounds := time.Now(), int(length/phone.Interval)
	packet := make([]byte, rtpHeader+phone.PayloadSize)
	packet[0], packet[1] = version2, pcma
	for round := 0; round < rounds && ctx.Err() == nil; round++ {
		p.sequence++
		binary.BigEndian.PutUint16(packet[2:], uint16(p.sequence))
		binary.BigEndian.PutUint32(packet[4:], p.sequence*phone.PayloadSize)
		for call, gateway := range p.gateways {
			copy(packet[rtpHeader:], p.speech[(int(p.sequence)+7*call)*phone.PayloadSize%len(p.speech):])
			if _, err := p.socket.WriteToUDPAddrPort(packet, gateway); err != nil {
				return 0, 0, err
			}
		}
		time.Sleep(time.Until(began.Add(time.Duration(round+1) * phone.Interval)))
	}
	packets := float64(p.packets.Load())
	return packets / float64(rounds*len(p.gateways)), 10 * math.Log10(p.power*packets/float64(p.energy.Load())), ctx.Err()
}
