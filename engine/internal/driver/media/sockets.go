package media

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"

	"github.com/mgw/mgw/engine/internal/driver"
	"github.com/mgw/mgw/internal/config"
	"github.com/mgw/mgw/internal/network"
)

// sharedBuffer is for a socket that serves a prefix: 2,048 streams send that
// much in about a tenth of a second.
const sharedBuffer = 4 << 20

// socketPair is an RTP port and the RTCP port after it, bound as one.
type socketPair struct {
	binding config.Binding
	ports   [lanes]*port
	users   atomic.Pointer[[]pairUser] // changed under the plane's lock
}

type pairUser struct {
	pool *pool
	use  *pairUse
}

// port is a socket that a loop reads.
type port struct {
	socket *network.Socket
	pair   *socketPair
	lane   lane
	token  network.Token // 0 until it is watched

	isolated  bool         // it serves one flooded address of its pair
	floodedAt atomic.Int64 // when it last did
	checkedAt atomic.Int64 // when its backlog was last looked at
}

// isShared reports whether many endpoints use the port.
func (p *port) isShared() bool { return p.socket.Addr().Addr().IsUnspecified() }

// socketTable holds the bound pairs. A pair stays bound when its calls end,
// unless its descriptors are needed for another.
type socketTable struct {
	byBinding map[config.Binding]*socketPair
	isolated  []*port
	ports     directory[port] // by poller token
	tokens    network.Token   // the highest given out
	unused    []network.Token
	hand      network.Token // where the search for an idle pair goes on
	most      int           // pairs that the open-file limit allows
	opened    int           // pairs, ever
	withDSCP  bool          // reads say their code point
	closed    bool

	closedDrops, bindFailures, floods uint64
}

func newSocketTable() socketTable {
	return socketTable{byBinding: map[config.Binding]*socketPair{}}
}

// partyAt returns the slot that has this pair's port on an address, if any does.
func (s *socketPair) partyAt(local netip.Addr) driver.Party {
	at := netip.AddrPortFrom(local, s.binding.At.Port())
	for _, u := range *s.users.Load() {
		if slot, ok := u.pool.layout().SlotOf(at); ok {
			return driver.Endpoint(u.pool.index, driver.Slot(slot))
		}
	}
	return 0
}

// Reserve implements driver.Host.
func (p *Plane) Reserve(party driver.Party) error {
	pools := *p.pools.Load()
	if !party.IsEndpoint() || party.Pool() >= len(pools) || party.Slot() >= pools[party.Pool()].slots() {
		return errors.New("no pool has that slot")
	}
	pool := pools[party.Pool()]
	pair := pool.pairOf(party.Slot())
	use := pool.use(pair)
	if !use.reserved.Load() {
		use.reserved.Store(true)
	}
	if use.sockets.Load() != nil {
		return nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.bind(pool, pair)
}

// usePair counts an endpoint on a pair. After a restart nothing has reserved it.
func (p *Plane) usePair(pool *pool, pair int) {
	use := pool.use(pair)
	use.open++
	if use.reserved.Load() {
		use.reserved.Store(false)
	}
	if use.sockets.Load() == nil && use.refusal == nil {
		if err := p.bind(pool, pair); err != nil {
			p.log.Error("calls have no media until their port can be bound", "pool", pool.index, "error", err)
			p.reportPort(pool, pair)
		}
	}
}

// reportPort tells the core if a pair has come to leave calls without media, or
// has stopped. If the queue is full, the next check of the host tries again.
func (p *Plane) reportPort(pool *pool, pair int) {
	use, kind := pool.use(pair), driver.PortFound
	lost := use.open > 0 && use.sockets.Load() == nil
	if lost {
		kind = driver.PortLost
	}
	if lost != use.toldLost && p.queueReport(driver.Report{Kind: kind, Party: driver.Endpoint(pool.index, driver.Slot(pool.portOf(pair)))}) {
		use.toldLost = lost
	}
}

func (p *Plane) bind(pool *pool, pair int) error {
	use := pool.use(pair)
	if use.sockets.Load() != nil || use.refusal != nil {
		return use.refusal
	}
	pool.used = true
	binding := p.config.Load().Binding(pool.config.Load(), pool.portOf(pair))
	sockets := p.sockets.byBinding[binding]
	if sockets == nil {
		if sockets, use.refusal = p.openPair(binding); use.refusal != nil {
			p.sockets.bindFailures++
			return use.refusal
		}
	}
	users := append(slices.Clone(*sockets.users.Load()), pairUser{pool, use})
	sockets.users.Store(&users)
	use.sockets.Store(sockets)
	return nil
}

func (p *Plane) openPair(binding config.Binding) (*socketPair, error) {
	t := &p.sockets
	if t.closed {
		return nil, net.ErrClosed
	}
	if !t.hasRoom() && !t.closeIdlePair() {
		return nil, fmt.Errorf("the open-file limit of %d leaves room for %d port pairs, and all are in use", network.OpenFileLimit(), t.most)
	}
	pair, err := listenPair(binding)
	if err != nil {
		return nil, err
	}
	t.opened++
	for _, port := range pair.ports {
		if err := t.watch(port, p.loops[t.opened%len(p.loops)].poller); err != nil {
			t.closePair(pair)
			return nil, fmt.Errorf("cannot watch UDP %v: %w", port.socket.Addr(), err)
		}
	}
	t.byBinding[binding] = pair
	return pair, nil
}

func (t *socketTable) hasRoom() bool { return len(t.byBinding)+len(t.isolated)/int(lanes) < t.most }

func (t *socketTable) watch(p *port, poller *network.Poller) error {
	if last := len(t.unused) - 1; last >= 0 {
		p.token, t.unused = t.unused[last], t.unused[:last]
	} else {
		t.tokens++
		p.token = t.tokens
	}
	t.ports.set(uint32(p.token), p)
	if t.withDSCP {
		_ = p.socket.ReportDSCP() // fails only on a closed socket
	}
	return poller.Watch(p.socket, p.token)
}

// reportDSCP has every socket say the code points of what it reads, from now on.
// That costs a little for each packet, so it waits until some call needs it.
func (t *socketTable) reportDSCP() {
	if !t.withDSCP {
		t.withDSCP = true
		for _, p := range t.all() {
			_ = p.socket.ReportDSCP()
		}
	}
}

func (t *socketTable) all() []*port {
	all := slices.Clone(t.isolated)
	for _, pair := range t.byBinding {
		all = append(all, pair.ports[:]...)
	}
	return all
}

func optionsFor(binding config.Binding) network.Options {
	return network.Options{Interface: binding.Interface, IPv6Only: true, RoutedSources: true, MostlySmall: true}
}

func listenPair(binding config.Binding) (*socketPair, error) {
	options := optionsFor(binding)
	if binding.At.Addr().IsUnspecified() {
		options.ReceiveBuffer, options.SendBuffer = sharedBuffer, sharedBuffer
	}
	pair := &socketPair{binding: binding}
	pair.users.Store(new([]pairUser))
	for l := range lanes {
		s, err := network.Listen(netip.AddrPortFrom(binding.At.Addr(), binding.At.Port()+uint16(l)), options)
		if err != nil {
			pair.close()
			return nil, err
		}
		pair.ports[l] = &port{socket: s, pair: pair, lane: l}
	}
	return pair, nil
}

// close is for a pair that is not in the table.
func (s *socketPair) close() {
	for _, p := range s.ports {
		if p != nil {
			_ = p.socket.Close() // a UDP socket has nothing to flush
		}
	}
}

func (t *socketTable) closePort(p *port) {
	t.closedDrops += p.socket.Drops()
	_ = p.socket.Close()
	if p.token != 0 {
		t.ports.set(uint32(p.token), nil)
		t.unused = append(t.unused, p.token)
	}
}

func (t *socketTable) closePair(pair *socketPair) {
	for _, u := range *pair.users.Load() {
		u.use.sockets.Store(nil)
	}
	t.closeIsolated(func(own *port) bool { return own.pair == pair })
	for _, p := range pair.ports {
		t.closePort(p)
	}
	delete(t.byBinding, pair.binding)
}

func (s *socketPair) idle() bool {
	for _, u := range *s.users.Load() {
		if u.use.open > 0 || u.use.reserved.Load() {
			return false
		}
	}
	return true
}

func (t *socketTable) closeIdlePair() bool {
	for range t.tokens {
		t.hand = t.hand%t.tokens + 1
		if p := t.ports.get(uint32(t.hand)); p != nil && p.pair.idle() {
			t.closePair(p.pair)
			return true
		}
	}
	return false
}

// checkUnchanged refuses a configuration under which a bound port would have to
// be bound in another way.
func (t *socketTable) checkUnchanged(cfg *config.Config) error {
	for binding, pair := range t.byBinding {
		for _, u := range *pair.users.Load() {
			if cfg.Binding(&cfg.Media[u.pool.index], binding.At.Port()) != binding {
				return fmt.Errorf("a new pool needs port %d on every address, but media[%d] has bound it: give the new pool other ports, or restart",
					binding.At.Port(), u.pool.index)
			}
		}
	}
	return nil
}

func (t *socketTable) close() {
	t.closed = true
	for _, p := range t.all() {
		_ = p.socket.Close()
	}
}
