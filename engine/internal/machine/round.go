package machine

import (
	"net/netip"
	"sync/atomic"

	"github.com/mgw/mgw/codec"
	"github.com/mgw/mgw/engine/internal/driver"
	"github.com/mgw/mgw/internal/base/clock"
	"github.com/mgw/mgw/internal/base/prefetch"
	"github.com/mgw/mgw/internal/h248/transaction"
	"github.com/mgw/mgw/internal/h248/wire"
	"github.com/mgw/mgw/internal/network/udp"
	"github.com/mgw/mgw/internal/store/record"
)

// A round is full at any of these. One message may still take it past them, and
// its requests are refused from overflowFactor times as much.
const (
	roundBytes     = 1 << 20
	roundItems     = 8192
	overflowFactor = 4
)

// Round is what came of a stretch of input. Between Seal and Done it belongs to
// the driver, which may pass it to other goroutines.
type Round struct {
	Batch  record.Batch
	Orders driver.Orders
	Dial   Dial // to be done after sending

	// Set by the driver: where and when the batch was committed, unless it is
	// empty, and when the datagrams had left.
	Position     transaction.Position
	Synced, Sent clock.Time

	out    outbox
	finals []finalReply
	end    transaction.Serial // of its replies
	sealed clock.Time

	refused     int // calls, each with one of the datagrams
	refusalsEnd transaction.Serial

	// pendings counts those sent for each final reply while the round was held up.
	// It is all that the machine changes in a sealed round.
	pendings atomic.Uint32
}

// finalReply describes a datagram that ends a transaction.
type finalReply struct {
	datagram int32
	id       codec.TransactionID
	arrived  clock.Time
	version  codec.Version
}

// Dial asks for a TCP connection in place of the present one. The driver
// reports on it with [Machine.Connected] and [Machine.Disconnected].
type Dial struct {
	Attempt Attempt        // 0 asks for nothing
	To      netip.AddrPort // if not valid, only the closing is wanted
}

// Attempt tells one connection from the next.
type Attempt uint32

// Datagrams returns what to send once the batch is durable. A reply that was
// announced with Pending must ask for an acknowledgement, so it is encoded
// again, with a codec that belongs to the calling goroutine.
func (r *Round) Datagrams(c *wire.Codec) []udp.Datagram {
	if r.pendings.Load() == 0 {
		return r.out.datagrams
	}
	datagrams := append([]udp.Datagram(nil), r.out.datagrams...)
	var message codec.Message
	for _, final := range r.finals {
		d := &datagrams[final.datagram]
		if c.Decode(&message, d.Data) != nil {
			continue
		}
		message.First().SetFlags(codec.ImmediateAck)
		data, err := c.Append(nil, &message)
		if err == nil && len(data) <= maxDatagram {
			d.Data = data
		}
	}
	return datagrams
}

// ReplyRuns yields the start and end of each stretch of Datagrams that holds
// only final replies. Within one the order does not matter.
func (r *Round) ReplyRuns(yield func(start, end int) bool) {
	for rest := r.finals; len(rest) > 0; {
		start, n := int(rest[0].datagram), 1
		for n < len(rest) && int(rest[n].datagram) == start+n {
			n++
		}
		rest = rest[n:]
		if !yield(start, start+n) {
			return
		}
	}
}

// outbox holds datagrams end to end. When data grows, those already in it keep
// its old array.
type outbox struct {
	datagrams []udp.Datagram
	data      []byte
}

func (o *outbox) add(to Route, message []byte) {
	start := len(o.data)
	o.data = append(o.data, message...)
	o.datagrams = append(o.datagrams, to.Datagram(o.data[start:]))
}

// prepareRoom asks for the memory that the next request will fill. The goroutine that
// last sent the round has left it in another core's cache.
func (r *Round) prepareRoom() {
	prefetch.Room(r.Batch.Bytes(), 768)
	prefetch.Room(r.Orders.Flows, 3)
	prefetch.Room(r.Orders.Formats, 8)
	prefetch.Room(r.out.data, 384)
	prefetch.Room(r.out.datagrams, 2)
}

func (r *Round) exceeds(factor int) bool {
	return max(r.Batch.Size(), len(r.out.data)) >= factor*roundBytes ||
		max(r.Orders.Len(), len(r.out.datagrams)) >= factor*roundItems
}

func (r *Round) empty() bool { return r.refused == 0 && r.onlyRefuses() }

func (r *Round) onlyRefuses() bool {
	return len(r.out.datagrams) == r.refused && r.Batch.Empty() && r.Orders.Len() == 0 && r.Dial.Attempt == 0
}

func (r *Round) reset() {
	r.Batch.Reset()
	r.Orders.Reset()
	r.Dial, r.refused = Dial{}, 0
	r.finals = r.finals[:0]
	r.out = outbox{r.out.datagrams[:0], r.out.data[:0]}
	r.pendings.Store(0)
}
