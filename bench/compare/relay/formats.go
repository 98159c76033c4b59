package main

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"
	"github.com/zaf/g711"

	"github.com/mgw/mgw/internal/codingcost"
	"github.com/mgw/mgw/internal/lab/phone"
	"github.com/mgw/mgw/internal/lab/sound"
)

// format is what one leg of a call speaks, in packets of 20 ms.
type format struct {
	name        string
	payloadType uint8
	rtpmap      string
	ticks       uint32 // in a packet
	encrypted   bool
	charge      time.Duration // against the coding budget
}

var (
	pcma      = format{"PCMA", 8, "PCMA/8000", 160, false, 0}
	encrypted = format{"SRTP", 8, "PCMA/8000", 160, true, 0}
	g722      = format{"G.722", 9, "G722/8000", 160, false, codingcost.G722}
	formats   = []format{
		encrypted, {"PCMU", 0, "PCMU/8000", 160, false, 0}, g722, {"Opus", 111, "opus/48000/2", 960, false, codingcost.Opus},
		{"G.729", 18, "G729/8000", 160, false, codingcost.G729}, {"AMR", 97, "AMR/8000", 160, false, codingcost.AMR},
		{"AMR-WB", 98, "AMR-WB/16000", 320, false, codingcost.AMRWB},
	}
)

// The master keys, with their salts.
const phoneKey, gatewayKey = "a phone's key for a benchmark.", "a relay's key for a benchmark."

// medium returns the lines of SDP from m= on.
func (f format) medium(address, port, key string) string {
	protocol, crypto := "RTP/AVP", ""
	if f.encrypted {
		protocol, crypto = "RTP/SAVP", "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:"+base64.StdEncoding.EncodeToString([]byte(key))+"\r\n"
	}
	return fmt.Sprintf("m=audio %s %s %d\r\nc=IN IP4 %s\r\na=rtpmap:%[3]d %[5]s\r\n%s", port, protocol, f.payloadType, address, f.rtpmap, crypto)
}

func (f format) at(a netip.AddrPort) string {
	return f.medium(a.Addr().String(), fmt.Sprint(a.Port()), phoneKey)
}

// convert joins a phone of a format to one of PCMA.
func (g *gateway) convert(ctx context.Context, f format, a, b netip.AddrPort) (forA, forB netip.AddrPort, err error) {
	const add = "A=rtp/${M{O{MO=SR},L{v=0\r\n%s},R{v=0\r\n%s}}}"
	reply, err := g.association.Call(ctx, fmt.Sprintf("C=${"+add+","+add+"}", f.medium("$", "$", gatewayKey), f.at(a), pcma.medium("$", "$", ""), pcma.at(b)))
	if err == nil {
		forA, forB = localsOf(reply)
	}
	return forA, forB, err
}

// voice returns a second of speech as payloads. The gateway encodes what is not PCMA.
func (g *gateway) voice(ctx context.Context, f format) (payloads [][]byte, err error) {
	var octets []byte
	for _, sample := range sound.Voice(1, 8000, time.Second) {
		octets = append(octets, g711.EncodeAlawFrame(sample))
	}
	plain := slices.Collect(slices.Chunk(octets, phone.PayloadSize))
	if f.payloadType == pcma.payloadType {
		return plain, nil
	}
	p, err := phone.Listen(netip.MustParseAddr("127.0.0.2"))
	if err != nil {
		return nil, err
	}
	defer p.Close()
	_, to, err := g.convert(ctx, f, p.Addr(), p.Addr())
	for i := 0; err == nil && i < len(plain); i++ {
		err = p.Send(to, append(p.Append(nil)[:phone.HeaderSize], plain[i]...))
		coded, _, ok := p.Receive(10 * time.Second)
		if !ok {
			return nil, errors.Join(err, errors.New("the gateway encoded nothing"))
		}
		payloads = append(payloads, coded[phone.HeaderSize:])
	}
	return payloads, err
}

// talker makes the packets of one stream.
type talker struct {
	format
	voice  [][]byte
	header rtp.Header
	cipher *srtp.Context
	from   netip.Addr
	to     netip.AddrPort
}

func newTalker(f format, voice [][]byte, source uint32, from netip.Addr, to netip.AddrPort) (t *talker, err error) {
	t = &talker{format: f, voice: voice, from: from, to: to, header: rtp.Header{Version: 2, PayloadType: f.payloadType, SSRC: source}}
	if f.encrypted {
		t.cipher, err = srtp.CreateContext([]byte(phoneKey[:16]), []byte(phoneKey[16:]), srtp.ProtectionProfileAes128CmHmacSha1_80)
	}
	return t, err
}

func (t *talker) next(room []byte) []byte {
	t.header.SequenceNumber++
	t.header.Timestamp += t.ticks
	n, _ := t.header.MarshalTo(room[:cap(room)]) // it fits
	packet := append(room[:n], t.voice[int(t.header.SequenceNumber)%len(t.voice)]...)
	if t.cipher != nil {
		packet, _ = t.cipher.EncryptRTP(packet, packet, nil) // a failure shows as loss
	}
	return packet
}
