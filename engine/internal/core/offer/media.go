package offer

import (
	"bytes"
	"cmp"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/mgw/mgw/codec/sdp"
	"github.com/mgw/mgw/engine/internal/core/ident"
	"github.com/mgw/mgw/engine/internal/driver"
)

// The packet times that the gateway heeds, and the one that it chooses.
const (
	shortestPacket = 10 * time.Millisecond
	usualPacket    = 20 * time.Millisecond
	longestPacket  = 120 * time.Millisecond
)

func (n *Negotiator) readStored(agreed *Agreement) {
	n.reset()
	n.locals, _ = n.read(n.locals[:0], agreed.Local)
	n.remotes, _ = n.read(n.remotes[:0], agreed.Remote)
}

// ReadMedia fills in what a driver needs to carry a stream, and reports whether
// either end has turned RTCP off (RFC 3556). The formats are appended to room.
func (n *Negotiator) ReadMedia(m *driver.Media, agreed *Agreement, room *[]driver.Format) (noRTCP bool) {
	if len(agreed.Remote) > 0 || len(agreed.Local) == 0 {
		return n.readMedia(m, agreed, room)
	}
	r := n.readingOf(agreed)
	*m = r.media
	m.Receives, m.Sends = copyFormats(room, m.Receives), copyFormats(room, m.Sends)
	return r.noRTCP
}

func (n *Negotiator) readMedia(m *driver.Media, agreed *Agreement, room *[]driver.Format) (noRTCP bool) {
	n.readStored(agreed)
	local, remote := activePair(n.locals, n.remotes)
	s := cmp.Or(remote, local)
	if s == nil {
		return false
	}
	own, far := readSettings(local), readSettings(remote)
	*m = driver.Media{
		Audio: s.isAudio(), RTCPMux: own.mux && (remote == nil || far.mux),
		LocalPacketTime: own.packetTime, PacketTime: far.packetTime, MaxPacketTime: far.maxPacketTime,
	}
	if m.MaxPacketTime != 0 {
		m.PacketTime = min(m.PacketTime, m.MaxPacketTime)
	}
	isSealed := agreed.Carriage == SealedSRTP
	switch {
	case local != nil && remote != nil && !local.isLike(remote): // one of them is still to be changed
		m.Receives = n.appendReceived(room, local, nil)
	case isSealed, !s.isRTP():
		m.Sealed, m.ReceivesAny, m.SendsAny = isSealed, true, true
	default:
		m.Receives, m.ReceivesAny = n.appendReceived(room, local, remote), local != nil && local.untouched
		m.Sends, m.SendsAny = n.appendSent(room, local, remote), s.untouched
	}
	return own.noRTCP || far.noRTCP
}

// appendReceived returns the formats of every Local that is like the active one.
func (n *Negotiator) appendReceived(room *[]driver.Format, local, remote *section) []driver.Format {
	first := len(*room)
	for i := 0; local != nil && i < len(n.locals); i++ {
		s := &n.locals[i]
		for j := 0; s.isLike(local) && j < len(s.formats); j++ {
			f := &s.formats[j]
			isNew := !slices.ContainsFunc((*room)[first:], func(earlier driver.Format) bool { return earlier.Type == f.Type })
			if f.isType && isNew {
				*room = append(*room, f.agreedWith(remote))
			}
		}
	}
	return slices.Clip((*room)[first:])
}

// appendSent returns the formats that both ends list. Until there is a Remote
// they are the Local's, for a far end that is found by latching.
func (n *Negotiator) appendSent(room *[]driver.Format, local, remote *section) []driver.Format {
	first, listed := len(*room), cmp.Or(remote, local)
	for i := range listed.formats {
		f := &listed.formats[i]
		taker := local
		for j := 0; local != nil && !taker.takes(f) && j < len(n.locals); j++ {
			if n.locals[j].isLike(local) {
				taker = &n.locals[j]
			}
		}
		if f.isType && (taker == nil || taker.takes(f)) {
			*room = append(*room, f.agreedWith(taker))
		}
	}
	return slices.Clip((*room)[first:])
}

// agreedWith adds to a format what the other end says of it.
func (f *format) agreedWith(other *section) driver.Format {
	agreed := f.Format
	if other == nil {
		return agreed
	}
	switch theirs := other.find(f); {
	case theirs == nil:
	case f.unnamed:
		agreed = theirs.Format
	case f.Modes == 0:
		agreed.Modes = theirs.Modes
	case theirs.Modes != 0:
		agreed.Modes &= theirs.Modes
	}
	return agreed
}

// settings are the lines of a section that concern all its formats.
type settings struct {
	packetTime, maxPacketTime time.Duration
	mux, noRTCP               bool
}

// readSettings lets a medium's own lines override those of its session.
func readSettings(s *section) (read settings) {
	if s == nil {
		return read
	}
	var noSenders, noReceivers bool
	for _, lines := range [...][]byte{s.Session, s.Lines} {
		for line, rest := sdp.NextLine(lines); line != nil; line, rest = sdp.NextLine(rest) {
			switch name, value := sdp.CutAttribute(line); {
			case string(name) == "ptime":
				read.packetTime = parsePacketTime(value, 0)
			case string(name) == "maxptime":
				read.maxPacketTime = parsePacketTime(value, shortestPacket)
			case string(name) == "rtcp-mux", string(name) == "rtcp-mux-only":
				read.mux = true
			case bytes.HasPrefix(line, []byte("b=RS:")):
				noSenders = string(line) == "b=RS:0"
			case bytes.HasPrefix(line, []byte("b=RR:")):
				noReceivers = string(line) == "b=RR:0"
			}
		}
	}
	read.noRTCP = noSenders && noReceivers
	return read
}

// parsePacketTime returns 0 for one that is too long to matter, or no number.
func parsePacketTime(value []byte, ifTooShort time.Duration) time.Duration {
	whole, _, _ := bytes.Cut(value, []byte{'.'})
	ms, ok := ident.ParseDecimal(whole)
	switch t := time.Duration(ms) * time.Millisecond; {
	case !ok || t > longestPacket:
		return 0
	case t < shortestPacket:
		return ifTooShort
	default:
		return t
	}
}

// choosePacketTime follows the other end, within what both can take.
func choosePacketTime(s, other *section) time.Duration {
	own, far := readSettings(s), readSettings(other)
	return min(cmp.Or(far.packetTime, usualPacket), cmp.Or(own.maxPacketTime, longestPacket), cmp.Or(far.maxPacketTime, longestPacket))
}

// RTCP returns where the stream's RTCP goes, which is not valid if nowhere.
func (a *Agreement) RTCP() netip.AddrPort {
	if a.PeerRTCP.IsValid() || !a.Peer.IsValid() || a.Peer.Port() == math.MaxUint16 {
		return a.PeerRTCP
	}
	return netip.AddrPortFrom(a.Peer.Addr(), a.Peer.Port()+1)
}
