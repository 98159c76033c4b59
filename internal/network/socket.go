package network

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Options are the settings of a socket. The zero value suits most uses.
type Options struct {
	// ReceiveBuffer and SendBuffer are in bytes; 0 keeps the kernel's default.
	// Without CAP_NET_ADMIN the kernel caps them at net.core.rmem_max and wmem_max.
	ReceiveBuffer, SendBuffer int
	// Interface ties the socket to one network interface.
	Interface string
	// IPv6Only keeps a socket on [::] from serving IPv4 as well.
	IPv6Only bool
	// RoutedSources lets an IPv6 socket send from addresses that are routed to
	// the host but not assigned to an interface. IPv4 always can.
	RoutedSources bool
	// Trains lets a run of datagrams of one size and sender pass the network stack
	// in one piece (UDP_GRO), if the kernel can. A Reader of MaxDatagram takes
	// it apart again. Drops then counts a train as one.
	Trains bool

	// MostlySmall spares IPv4 a unique id for each datagram, which only fragments need
	// (RFC 6864), until the first that is too long for its path.
	MostlySmall bool

	sharing bool // see Beside
}

// Socket is a bound UDP socket.
type Socket struct {
	addr     netip.AddrPort
	scope    uint32 // interface index of a link-local address
	ipv6     bool
	wildcard bool

	mostlySmall bool // as it was opened

	mu sync.RWMutex // keeps fd from being closed, and so reused, under a system call
	fd int          // negative once closed
}

// Listen binds a socket. Port 0 picks a free port. On the unspecified address,
// each datagram read says which address it was sent to.
func Listen(addr netip.AddrPort, o Options) (*Socket, error) {
	if !addr.IsValid() {
		return nil, errors.New("cannot listen on UDP: no address is given")
	}
	ip := addr.Addr().Unmap()
	s := &Socket{addr: netip.AddrPortFrom(ip, addr.Port()), ipv6: ip.Is6(), wildcard: ip.IsUnspecified(), mostlySmall: o.MostlySmall, fd: -1}
	if err := s.open(o); err != nil {
		_ = s.Close()
		return nil, fmt.Errorf("cannot listen on UDP %v: %w", addr, explain(err, o))
	}
	return s, nil
}

func (s *Socket) open(o Options) error {
	family := unix.AF_INET
	if s.ipv6 {
		family = unix.AF_INET6
	}
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	s.fd = fd
	if err := s.configure(o); err != nil {
		return err
	}
	if s.scope, err = zoneIndex(s.addr.Addr().Zone()); err != nil {
		return err
	}
	var name sockaddr
	size := name.set(s.addr, s.ipv6, s.scope)
	if _, _, errno := unix.RawSyscall(unix.SYS_BIND, uintptr(fd), uintptr(unsafe.Pointer(&name)), uintptr(size)); errno != 0 {
		return errno
	}
	if s.addr.Port() == 0 {
		if _, _, errno := unix.RawSyscall(unix.SYS_GETSOCKNAME, uintptr(fd), uintptr(unsafe.Pointer(&name)), uintptr(unsafe.Pointer(&size))); errno != 0 {
			return errno
		}
		s.addr = netip.AddrPortFrom(s.addr.Addr(), name.get().Port())
	}
	return nil
}

func (s *Socket) configure(o Options) error {
	for _, option := range []struct {
		wanted      bool
		level, name int
	}{
		{s.wildcard && !s.ipv6, unix.IPPROTO_IP, unix.IP_PKTINFO},
		{s.wildcard && s.ipv6, unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO},
		{o.IPv6Only && s.ipv6, unix.IPPROTO_IPV6, unix.IPV6_V6ONLY},
		{o.sharing, unix.SOL_SOCKET, unix.SO_REUSEADDR},
		{o.RoutedSources && s.ipv6, unix.IPPROTO_IP, unix.IP_FREEBIND},
	} {
		if option.wanted {
			if err := unix.SetsockoptInt(s.fd, option.level, option.name, 1); err != nil {
				return err
			}
		}
	}
	if o.Trains {
		_ = unix.SetsockoptInt(s.fd, unix.SOL_UDP, unix.UDP_GRO, 1) // without it they come singly
	}
	if o.MostlySmall {
		_ = unix.SetsockoptInt(s.fd, unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_DO) // without it each has an id
	}
	if o.Interface != "" {
		if err := unix.BindToDevice(s.fd, o.Interface); err != nil {
			return err
		}
	}
	return errors.Join(
		s.setBuffer(unix.SO_RCVBUFFORCE, unix.SO_RCVBUF, o.ReceiveBuffer),
		s.setBuffer(unix.SO_SNDBUFFORCE, unix.SO_SNDBUF, o.SendBuffer))
}

func (s *Socket) setBuffer(privileged, capped, size int) error {
	if size == 0 || unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, privileged, size) == nil {
		return nil
	}
	return unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, capped, size)
}

func zoneIndex(zone string) (uint32, error) {
	if zone == "" {
		return 0, nil
	}
	if index, err := strconv.ParseUint(zone, 10, 32); err == nil {
		return uint32(index), nil
	}
	link, err := net.InterfaceByName(zone)
	if err != nil {
		return 0, err
	}
	return uint32(link.Index), nil
}

// explain puts the likely cause in front of an errno.
func explain(err error, o Options) error {
	switch {
	case errors.Is(err, unix.EADDRINUSE):
		return fmt.Errorf("another socket holds the port (%w)", err)
	case errors.Is(err, unix.EADDRNOTAVAIL):
		return fmt.Errorf("this host does not have the address (%w)", err)
	case errors.Is(err, unix.EACCES):
		return fmt.Errorf("a port this low needs CAP_NET_BIND_SERVICE (%w)", err)
	case errors.Is(err, unix.EMFILE):
		return fmt.Errorf("the open-file limit of %d is reached (%w)", OpenFileLimit(), err)
	case errors.Is(err, unix.EAFNOSUPPORT):
		return fmt.Errorf("this host has IPv6 turned off (%w)", err)
	case errors.Is(err, unix.ENODEV):
		return fmt.Errorf("this host has no interface %q (%w)", o.Interface, err)
	}
	return err
}

// OpenFileLimit returns how many descriptors the process may have.
func OpenFileLimit() int {
	var limit unix.Rlimit
	_ = unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) // fails only on bad arguments
	return int(min(limit.Cur, 1<<30))
}

// Addr returns the bound address and port.
func (s *Socket) Addr() netip.AddrPort { return s.addr }

// Drops returns how many datagrams the kernel has thrown away on this socket,
// mostly for a full receive buffer. It makes a system call.
func (s *Socket) Drops() uint64 {
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	s.mu.RLock()
	defer s.mu.RUnlock()
	// A closed socket fails and leaves zeros.
	_, _, _ = unix.RawSyscall6(unix.SYS_GETSOCKOPT, uintptr(s.fd), unix.SOL_SOCKET, unix.SO_MEMINFO,
		uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	return uint64(info[unix.SK_MEMINFO_DROPS])
}

// Wait reports whether a datagram can be read within the timeout. It is for a
// goroutine that has one socket and no Loop. Close waits for it.
func (s *Socket) Wait(timeout time.Duration) bool {
	s.mu.RLock()
	defer s.mu.RUnlock()
	fds := [1]unix.PollFd{{Fd: int32(s.fd), Events: unix.POLLIN}}
	left := unix.NsecToTimespec(int64(max(timeout, 0))) // the kernel counts it down
	for s.fd >= 0 {
		if n, err := unix.Ppoll(fds[:], &left, nil); !errors.Is(err, unix.EINTR) {
			return n > 0
		}
	}
	return false
}

// Close frees the port and takes the socket off its Loop. Later reads and
// writes fail with [net.ErrClosed].
func (s *Socket) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	fd := s.fd
	if fd < 0 {
		return nil
	}
	s.fd = -1
	return unix.Close(fd)
}

// allowFragments undoes Options.MostlySmall.
func (s *Socket) allowFragments() {
	_ = s.setOption(unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_WANT) // the next send says if it failed
}

// transfer makes one recvmmsg or sendmmsg call. It cannot block, so the
// scheduler is not told: handing the processor over would cost more than the call.
func (s *Socket) transfer(call uintptr, headers []mmsghdr) (int, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if s.fd < 0 {
		return 0, net.ErrClosed
	}
	n, _, errno := unix.RawSyscall6(call, uintptr(s.fd), uintptr(unsafe.Pointer(&headers[0])), uintptr(len(headers)), 0, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}
