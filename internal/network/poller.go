package network

import (
	"errors"
	"fmt"
	"net"
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

// Token is the caller's number for a socket on a Poller.
type Token int32

// stopToken is that of the descriptor that ends a wait.
const stopToken Token = -1

// Poller tells a goroutine which of many sockets can be read. It leaves the
// pace to the caller, who can let datagrams gather between rounds.
// Ready, Park and Pause belong to one goroutine.
type Poller struct {
	epoll, stop int
	events      [256]unix.EpollEvent
	tokens      [256]Token
	parking     *parking
	yielded     time.Time
}

// NewPoller returns a Poller without sockets.
func NewPoller() (*Poller, error) {
	p := new(Poller)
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
	p.yieldNowAndThen()
	return p.poll(forever)
}

// yieldNowAndThen keeps the Go runtime's monitor asleep. Once a goroutine has gone 10 ms
// without the scheduler, the monitor takes its processor at every system call, and wakes
// every 20 µs to look for more. That cost a busy relay a fifth of its time.
func (p *Poller) yieldNowAndThen() {
	const interval = 7 * time.Millisecond
	if time.Since(p.yielded) >= interval {
		runtime.Gosched()
		p.yielded = time.Now()
	}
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

// Pause sleeps for about d. time.Sleep would round it up to a millisecond, and
// pass the goroutine through the scheduler.
func (*Poller) Pause(d time.Duration) {
	span := unix.NsecToTimespec(int64(d))
	_ = unix.Nanosleep(&span, nil) // a signal only makes it shorter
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
