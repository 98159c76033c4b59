package flat

import (
	"encoding/binary"
	"math/bits"
	"net/netip"
)

// PackNumber appends a number, in one byte if it is below 128.
func PackNumber[T ~uint8 | ~uint16 | ~uint32 | ~uint64 | ~int64 | ~int](dst []byte, n T) []byte {
	return binary.AppendUvarint(dst, uint64(n))
}

// PackBytes appends a byte string after its length.
func PackBytes[T string | []byte](dst []byte, b T) []byte {
	return append(PackNumber(dst, len(b)), b...)
}

// PackAddress appends an address and port, or one byte for none.
func PackAddress(dst []byte, a netip.AddrPort) []byte {
	switch addr := a.Addr(); {
	case addr.Is4():
		b := addr.As4()
		dst = PackBytes(dst, b[:])
	case addr.Is6():
		b := addr.As16()
		dst = PackBytes(dst, b[:])
	default:
		return append(dst, 0)
	}
	return PackNumber(dst, a.Port())
}

// Unpacker reads what the Pack functions wrote. Past a fault it returns zeros
// and is empty, so loops end and the caller checks once.
//
// It is four words long. A longer one is copied as it is made, which stalls the processor.
type Unpacker struct {
	packed []byte
	at     uint32 // an offset, because cutting the slice would write a pointer at each step
	broken bool
}

// Unpack starts at the beginning of packed, which it borrows.
func Unpack(packed []byte) Unpacker { return Unpacker{packed: packed} }

// Rest returns what has not been read.
func (u *Unpacker) Rest() []byte { return u.packed[u.at:] }

// Broken reports whether there was a fault.
func (u *Unpacker) Broken() bool { return u.broken }

// More reports whether anything is left.
func (u *Unpacker) More() bool { return int(u.at) < len(u.packed) }

// Fail notes a fault that the caller found.
func (u *Unpacker) Fail() { u.packed, u.at, u.broken = nil, 0, true }

// Number reads a number.
func (u *Unpacker) Number() uint64 {
	rest := u.Rest()
	if len(rest) > 0 && rest[0] < 0x80 {
		u.at++
		return uint64(rest[0])
	}
	n, size := shortVarint(rest)
	if size == 0 {
		n, size = binary.Uvarint(rest)
	}
	if size <= 0 {
		u.Fail()
		return 0
	}
	u.at += uint32(size)
	return n
}

// Numbers reads several, which is quicker than one by one.
func (u *Unpacker) Numbers(into []uint64) {
	for i := range into {
		if at := int(u.at); at < len(u.packed) && u.packed[at] < 0x80 {
			into[i] = uint64(u.packed[at])
			u.at++
		} else {
			into[i] = u.Number()
		}
	}
}

// shortVarint is binary.Uvarint without a loop, if the number ends within the next whole word. Else the size is 0.
func shortVarint(b []byte) (n uint64, size int) {
	if len(b) < 8 {
		return 0, 0
	}
	n = binary.LittleEndian.Uint64(b)
	ends := ^n & 0x8080808080808080
	n &= ends ^ (ends - 1)
	n = n&0x007f007f007f007f | n&0x7f007f007f007f00>>1
	n = n&0x00003fff00003fff | n&0x3fff00003fff0000>>2
	return n&0x0fffffff | n&0x0fffffff00000000>>4, (bits.TrailingZeros64(ends)/8 + 1) % 9
}

// Bytes reads a byte string, which is borrowed.
func (u *Unpacker) Bytes() []byte {
	if at := int(u.at); at < len(u.packed) {
		// The usual case: a length of one byte, and all of it there.
		if end := at + 1 + int(u.packed[at]); u.packed[at] < 0x80 && end <= len(u.packed) {
			u.at = uint32(end)
			return u.packed[at+1 : end : end]
		}
	}
	n := u.Number()
	if n > uint64(len(u.Rest())) {
		u.Fail()
		return nil
	}
	start := u.at
	u.at += uint32(n)
	return u.packed[start:u.at:u.at]
}

// Address reads an address and port.
func (u *Unpacker) Address() netip.AddrPort {
	b := u.Bytes()
	if len(b) == 0 {
		return netip.AddrPort{}
	}
	addr, ok := netip.AddrFromSlice(b)
	if !ok {
		u.Fail()
	}
	return netip.AddrPortFrom(addr, uint16(u.Number()))
}

// CountPacked returns how many packed byte strings a list holds.
func CountPacked(list []byte) (n int) {
	for u := Unpack(list); u.More(); u.Bytes() {
		n++
	}
	return n
}
