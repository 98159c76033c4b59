package cluster

import (
	"encoding/base64"
	"errors"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"

	"github.com/mgw/mgw/internal/config"
	"github.com/mgw/mgw/internal/lab/controller"
	"github.com/mgw/mgw/internal/lab/phone"
)

// secureEnd is a phone with a key for each direction. It rejects an index that it has seen.
type secureEnd struct {
	*phone.Phone
	to          netip.AddrPort
	out, in     *srtp.Context
	lastIndex   uint64
	firstSource uint32
}

func (s *site) addSecure(context string) (*secureEnd, controller.Reply) {
	p, err := phone.Listen(netip.MustParseAddr("127.0.0.2"))
	s.must(err)
	s.Cleanup(func() { _ = p.Close() })
	sdp := func(address, port, key string) string {
		const format = "v=0\r\nc=IN IP4 %s\r\nm=audio %s RTP/SAVP 8\r\na=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:%s\r\n"
		return fmt.Sprintf(format, address, port, base64.StdEncoding.EncodeToString([]byte(key)))
	}
	cipher := func(key string) *srtp.Context {
		c, err := srtp.CreateContext([]byte(key[:16]), []byte(key[16:]), srtp.ProtectionProfileAes128CmHmacSha1_80, srtp.SRTPReplayProtection(64))
		s.must(err)
		return c
	}
	port := fmt.Sprint(p.Addr().Port())
	ours, theirs := fmt.Sprintf("%30s", "the phone's "+port), fmt.Sprintf("%30s", "the gateway's "+port)
	reply := s.call("C=%s{A=rtp/${M{O{MO=SR},L{%s},R{%s}}}}", context, sdp("$", "$", theirs), sdp("127.0.0.2", port, ours))
	return &secureEnd{Phone: p, to: controller.LocalAddress(reply.Node), out: cipher(ours), in: cipher(theirs)}, reply
}

// reaches sends one packet, and fails the test if what arrives is not new.
func (s *site) reaches(from, to *secureEnd) error {
	packet, err := from.out.EncryptRTP(nil, from.Append(nil), nil)
	s.must(err)
	s.must(from.Send(from.to, packet))
	data, _, ok := to.Receive(100 * time.Millisecond)
	if !ok {
		return errors.New("no packet comes through")
	}
	var header rtp.Header
	_, err = to.in.DecryptRTP(nil, data, &header)
	s.must(err)
	rollovers, _ := to.in.ROC(header.SSRC)
	index := uint64(rollovers)<<16 | uint64(header.SequenceNumber)
	if to.firstSource != 0 && (header.SSRC != to.firstSource || index <= to.lastIndex) {
		s.Fatalf("index %d of source %d follows %d of %d", index, header.SSRC, to.lastIndex, to.firstSource)
	}
	to.firstSource, to.lastIndex = header.SSRC, index
	return nil
}

func TestSRTPOutlivesTakeoversWithoutRepeatingAnIndex(t *testing.T) {
	s := running(t, config.UDP, "")
	a, first := s.addSecure("$")
	b, _ := s.addSecure(fmt.Sprint(uint32(first.Context())))
	talk := func() {
		for range 200 {
			s.until(func() error { return errors.Join(s.reaches(a, b), s.reaches(b, a)) })
		}
	}
	talk()
	lost := s.killActive()
	talk()
	s.start(lost, "abc")
	s.killActive()
	talk()
}
