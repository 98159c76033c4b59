package state

import (
	"net/netip"

	"github.com/mgw/mgw/codec"
	"github.com/mgw/mgw/engine/internal/core/flat"
	"github.com/mgw/mgw/engine/internal/core/offer"
	"github.com/mgw/mgw/engine/internal/driver"
)

// MaxStreams is the most streams of an RTP termination. A circuit has one.
const MaxStreams = 4

// Stream is one medium of a termination.
type Stream struct {
	ID                         uint16
	Mode                       codec.Keyword // NoKeyword is inactive
	ReserveValue, ReserveGroup bool
	Latch                      driver.Latch
	Latches                    uint8
	Address                    netip.AddrPort // bound; RTP only
	offer.Agreement
	Properties Properties // of LocalControl
}

// The stored flags of a stream.
const (
	reservesValue uint8 = 1 << 0
	reservesGroup uint8 = 1 << 1
	carriageShift       = 2
	narrowed      uint8 = 1 << 4
	saysAll       uint8 = 1 << 5 // not in a record of the first release
)

func (s *Stream) pack(dst []byte) []byte {
	flags := flat.Mark(0, reservesValue, s.ReserveValue) | flat.Mark(0, reservesGroup, s.ReserveGroup)
	flags |= uint8(s.Carriage)<<carriageShift | flat.Mark(0, narrowed, s.Narrowed) | saysAll
	dst = flat.PackNumber(dst, s.ID)
	dst = append(dst, byte(s.Mode), flags, byte(s.Latch))
	dst = flat.PackNumber(dst, s.Latches)
	dst = flat.PackAddress(dst, s.Address)
	dst = flat.PackAddress(dst, s.Peer)
	dst = flat.PackAddress(dst, s.PeerRTCP)
	dst = flat.PackBytes(dst, s.Local)
	dst = flat.PackBytes(dst, s.Remote)
	return flat.PackBytes(dst, []byte(s.Properties))
}

func (s *Stream) unpack(u *flat.Unpacker) {
	var n [5]uint64
	u.Numbers(n[:])
	s.ID, s.Mode = uint16(n[0]), codec.Keyword(n[1]&0x7f)
	flags := uint8(n[2])
	s.ReserveValue, s.ReserveGroup = flags&reservesValue != 0, flags&reservesGroup != 0
	s.Carriage, s.Narrowed = offer.Carriage(flags>>carriageShift&3), flags&narrowed != 0
	s.Latch, s.Latches = driver.Latch(n[3]&0x7f), uint8(n[4])
	s.Address, s.Peer, s.PeerRTCP = u.Address(), u.Address(), u.Address()
	s.Local, s.Remote, s.Properties = u.Bytes(), u.Bytes(), u.Bytes()
	if flags&saysAll == 0 {
		s.Assume()
	}
}

// circuitStream is the stream of a circuit that has been given none.
var circuitStream = []Stream{{ID: 1}}

// AllStreams returns the streams that a termination has, stored or not. They are not to be changed.
func (d *Draft) AllStreams() []Stream {
	if len(d.Streams) == 0 && d.Ref.IsCircuit() {
		return circuitStream
	}
	return d.Streams
}

// StreamOf returns the stream that a signal or an event names, or else the first.
func (d *Draft) StreamOf(n codec.Node) *Stream {
	named := n.Find(codec.Stream)
	for i := 0; named.Valid() && i < len(d.Streams); i++ {
		if d.Streams[i].ID == uint16(named.Number()) {
			return &d.Streams[i]
		}
	}
	return &d.AllStreams()[0]
}
