package network

import (
	"errors"
	"fmt"
	"net"
	"runtime"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/mgw/mgw/internal/base/monitor"
)

// Token is the caller's number for a socket on a Poller.
type Token int32

// stopToken is that of the descriptor that ends a wait.
const stopToken Token = -1

// Poller tells a goroutine which of many sockets can be read. It leaves the
// pace to the caller, who can let datagrams gather between rounds.
// Ready, ReadyAfter and Park belong to one goroutine.
type Poller struct {
	epoll, stop int
	events      [256]unix.EpollEvent
	tokens      [256]Token
	parking     *parking
	monitor     monitor.Soother

	mayKeepProcessor bool
}

// NewPoller returns a Poller without sockets.
func NewPoller() (*Poller, error) {
	const plenty = 4
	p := &Poller{mayKeepProcessor: runtime.GOMAXPROCS(0) >= plenty}
	var epollErr, stopErr error
	p.epoll, epollErr = unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	p.stop, stopErr = unix.Eventfd(0, unix.EFD_CLOEXEC)
	err := errors.Join(epollErr, stopErr)
	if err == nil {
		err = p.watch(p.stop, stopToken)
	}
	if err != nil {
		_ = p.Close()
		return nil, fmt.Errorf("cannot start an event loop: %w", explain(err, Options{}))
	}
	return p, nil
}

// Watch adds a socket, under a token that is not negative, until it is closed.
func (p *Poller) Watch(s *Socket, token Token) error {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return p.watch(s.fd, token)
}

func (p *Poller) watch(fd int, token Token) error {
	return unix.EpollCtl(p.epoll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(token)})
}

// Ready waits for sockets with datagrams and returns their tokens, which are
// valid until the next call. more says that there may be others. After Stop it
// fails with [net.ErrClosed].
func (p *Poller) Ready() (tokens []Token, more bool, err error) {
	p.leaveParking()
	p.monitor.Soothe()
	return p.poll(forever)
}

// The timeouts of epoll_wait.
const forever, atOnce = -1, 0

func (p *Poller) poll(timeout int) (tokens []Token, more bool, err error) {
	n, err := unix.EpollWait(p.epoll, p.events[:], timeout)
	if errors.Is(err, unix.EINTR) {
		return nil, true, nil
	}
	if err != nil {
		return nil, false, err
	}
	return p.tokensOf(n)
}

func (p *Poller) tokensOf(n int) (tokens []Token, more bool, err error) {
	for i := range n {
		if p.tokens[i] = Token(p.events[i].Fd); p.tokens[i] == stopToken {
			return nil, false, net.ErrClosed
		}
	}
	return p.tokens[:n], n == len(p.events), nil
}

// ReadyAfter is Ready after a pause of about d, in which datagrams gather. time.Sleep would
// round that up to a millisecond. Where processors are plenty it keeps its own meanwhile,
// which spares the scheduler: a signal ends the pause if the runtime needs it back.
func (p *Poller) ReadyAfter(d time.Duration) (tokens []Token, more bool, err error) {
	span := unix.NsecToTimespec(int64(d))
	if !p.mayKeepProcessor {
		_ = unix.Nanosleep(&span, nil) // a signal only makes it shorter
		return p.Ready()
	}
	p.leaveParking()
	_, _, _ = unix.RawSyscall(unix.SYS_NANOSLEEP, uintptr(unsafe.Pointer(&span)), 0, 0)
	if n := p.look(); n > 0 {
		return p.tokensOf(n)
	}
	return p.Ready()
}

// look returns how many events there are now, or -1.
func (p *Poller) look() int {
	n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(p.epoll), uintptr(unsafe.Pointer(&p.events)), uintptr(len(p.events)), atOnce, 0, 0)
	if errno != 0 {
		return -1
	}
	return int(n)
}

// Stop ends the current and every later Ready.
func (p *Poller) Stop() {
	_, _ = unix.Write(p.stop, []byte{0, 0, 0, 1, 0, 0, 0, 0}) // any count but 0
}

// Close frees the poller, once nothing uses it. The sockets stay open.
func (p *Poller) Close() error {
	p.leaveParking()
	return errors.Join(unix.Close(p.epoll), unix.Close(p.stop))
}
