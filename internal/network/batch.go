package network

import (
	"errors"
	"net"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/mgw/mgw/internal/network/udp"
)

// MaxDatagram is a Reader size that never cuts a datagram short.
const MaxDatagram = 65535

// Datagram is one UDP payload with its addresses.
type Datagram = udp.Datagram

// Reader reads datagrams in batches.
type Reader struct {
	headers   []mmsghdr
	envelopes []envelope
	datagrams []Datagram
	used      int // headers that the kernel has changed
}

// NewReader returns a Reader of up to count datagrams of size bytes each.
func NewReader(count, size int) *Reader {
	r := &Reader{datagrams: make([]Datagram, count), used: count}
	r.headers, r.envelopes = newHeaders(count)
	// An odd number of cache lines keeps the buffers out of each other's cache sets.
	const line = 64
	stride := ((size+line-1)/line | 1) * line
	memory := make([]byte, count*stride)
	for i := range r.envelopes {
		r.envelopes[i].vector.Base = &memory[i*stride]
		r.envelopes[i].vector.SetLen(size)
	}
	return r
}

// Read returns the datagrams that wait on s, perhaps none, with one system
// call. They are valid until the next Read. A train counts as one towards the
// Reader's limit, so with Options.Trains there may be more.
func (r *Reader) Read(s *Socket) ([]Datagram, error) {
	for i := range r.used {
		r.headers[i].Namelen = unix.SizeofSockaddrInet6
		r.headers[i].SetControllen(len(r.envelopes[i].control))
	}
	n, err := s.transfer(unix.SYS_RECVMMSG, r.headers)
	r.used = n
	if err != nil && !errors.Is(err, unix.EAGAIN) {
		return nil, err
	}
	r.datagrams = r.datagrams[:0]
	for i := range n {
		h, e := &r.headers[i], &r.envelopes[i]
		d := Datagram{Peer: e.name.get(), Local: s.addr.Addr(), Truncated: h.Flags&unix.MSG_TRUNC != 0}
		data, wagon := unsafe.Slice(e.vector.Base, h.length), 0
		if h.Controllen != 0 {
			wagon = e.readControl(int(h.Controllen), &d)
		}
		for ; wagon > 0 && len(data) > wagon; data = data[wagon:] {
			d.Data = data[:wagon:wagon]
			r.datagrams = append(r.datagrams, d)
		}
		d.Data = data
		r.datagrams = append(r.datagrams, d)
	}
	return r.datagrams, nil
}

// Writer writes datagrams in batches.
type Writer struct {
	headers   []mmsghdr
	envelopes []envelope
}

// NewWriter returns a Writer that passes up to count datagrams to a system call.
func NewWriter(count int) *Writer {
	w := new(Writer)
	w.headers, w.envelopes = newHeaders(count)
	return w
}

// Write sends any number of datagrams in order and returns how many the kernel
// took, with the last error. One that is refused is skipped. When the send
// buffer is full the rest are dropped, as the network might have done.
func (w *Writer) Write(s *Socket, datagrams []Datagram) (sent int, err error) {
	for len(datagrams) > 0 {
		headers := w.headers[:min(len(datagrams), len(w.headers))]
		for i := range headers {
			w.prepare(i, s, &datagrams[i])
		}
		datagrams = datagrams[len(headers):]
		for len(headers) > 0 {
			n, failure := s.transfer(unix.SYS_SENDMMSG, headers)
			if errors.Is(failure, unix.EMSGSIZE) && s.mostlySmall {
				s.allowFragments()
				n, failure = s.transfer(unix.SYS_SENDMMSG, headers)
			}
			sent += n
			if failure != nil {
				if errors.Is(failure, unix.EAGAIN) || errors.Is(failure, net.ErrClosed) {
					return sent, failure
				}
				n, err = 1, failure
			}
			headers = headers[n:]
		}
	}
	return sent, err
}

func (w *Writer) prepare(i int, s *Socket, d *Datagram) {
	h, e := &w.headers[i], &w.envelopes[i]
	h.Namelen = e.name.set(d.Peer, s.ipv6, s.scope)
	e.vector.Base = unsafe.SliceData(d.Data)
	e.vector.SetLen(len(d.Data))
	control := 0
	if s.wildcard && d.Local.IsValid() {
		control = e.putSource(control, d.Local, s.ipv6)
	}
	if d.DSCP != 0 {
		control = e.putDSCP(control, d.DSCP, !d.Peer.Addr().Unmap().Is4())
	}
	h.SetControllen(control)
}
