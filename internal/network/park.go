package network

import (
	"errors"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// parking is a Poller's place in the Go runtime's own poller.
type parking struct {
	file  *os.File
	conn  syscall.RawConn
	look  func(fd uintptr) bool // made once, so that waiting does not allocate
	found int
}

// Park is Ready for a goroutine that is mostly idle. It waits in the Go runtime and
// not in a system call, whose return would first have to wake the runtime's monitor.
// The runtime then hears of every datagram, until the next Ready.
func (p *Poller) Park() (tokens []Token, more bool, err error) {
	if p.parking == nil && p.enterParking() != nil {
		return p.Ready()
	}
	if err := p.parking.conn.Read(p.parking.look); err != nil {
		return p.Ready()
	}
	return p.tokensOf(p.parking.found)
}

func (p *Poller) enterParking() error {
	fd, err := unix.FcntlInt(uintptr(p.epoll), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return err
	}
	err = unix.SetNonblock(fd, true) // which is how os knows to poll it
	k := &parking{file: os.NewFile(uintptr(fd), "epoll")}
	if err == nil {
		k.conn, err = k.file.SyscallConn()
	}
	if err != nil {
		return errors.Join(err, k.file.Close())
	}
	k.look = func(uintptr) bool {
		n := p.look()
		k.found = max(n, 0)
		return n != 0
	}
	p.parking = k
	return nil
}

func (p *Poller) leaveParking() {
	if p.parking != nil {
		_ = p.parking.file.Close() // only a copy of the descriptor
		p.parking = nil
	}
}
