package state

import (
	"iter"
	"math/bits"
	"time"

	"github.com/mgw/mgw/codec"
	"github.com/mgw/mgw/engine/internal/core/flat"
	"github.com/mgw/mgw/engine/internal/core/ident"
	"github.com/mgw/mgw/internal/base/clock"
)

// Record is a termination's stored state, unpacked. Its byte strings are never
// changed in place: a change builds a new one in the draft's scratch space.
type Record struct {
	Header
	Streams []Stream
	Shares  []Share // that the stored record names
	Size    int     // of the stored record, with the values that it shares

	// Only what the masks name is valid, so that emptying a record costs little.
	hasParts, hasTimers uint64
	retimed             uint64 // the timers that the wheel has yet to follow
	parts               [tagTimer][]byte
	due                 [MaxTimers]clock.Time
}

// Header is the numbers with which every record begins.
type Header struct {
	Context    codec.ContextID
	Generation ident.Generation
	PoolName   ident.NameID // of an RTP termination
	Flags      Flags
	Service    codec.Keyword // as the controller set it; NoKeyword is in service
	Added      clock.Time    // to the millisecond
	Watch      WatchSetting
	RequestID  uint32
}

// After the header, each field begins with a tag: a part's number, tagTimer plus
// a timer's, tagShare or tagStream.
const (
	tagTimer  = 64
	tagShare  = 126
	tagStream = 127
)

// Has reports whether any of the flags is set.
func (r *Record) Has(f Flags) bool { return r.Flags&f != 0 }

// Mark sets or clears flags.
func (r *Record) Mark(f Flags, on bool) { r.Flags = flat.Mark(r.Flags, f, on) }

// InCall reports whether the termination is in a context other than the null one.
func (r *Record) InCall() bool { return r.Context != codec.NullContext }

// HasPart reports whether a part is not empty.
func (r *Record) HasPart(p Part) bool { return r.hasParts&(1<<p) != 0 }

// Part returns nil for one that is empty.
func (r *Record) Part(p Part) []byte {
	if !r.HasPart(p) {
		return nil
	}
	return r.parts[p]
}

// SetPart borrows the value until the draft is reset.
func (r *Record) SetPart(p Part, value []byte) {
	r.hasParts = flat.Mark(r.hasParts, 1<<p, len(value) > 0)
	r.parts[p] = value
}

// Due returns 0 for a timer that is not running.
func (r *Record) Due(t Timer) clock.Time {
	if r.hasTimers&(1<<t) == 0 {
		return 0
	}
	return r.due[t]
}

// SetDue starts, moves or, for 0, stops a timer. The wheel follows at the commit.
func (r *Record) SetDue(t Timer, due clock.Time) {
	if due != r.Due(t) {
		r.hasTimers = flat.Mark(r.hasTimers, 1<<t, due != 0)
		r.due[t] = due
		r.retimed |= 1 << t
	}
}

// Timers yields those that are running.
func (r *Record) Timers() iter.Seq[Timer] { return members[Timer](r.hasTimers) }

// TakeRetimed yields the timers that were set since it was last called.
func (r *Record) TakeRetimed() iter.Seq[Timer] {
	retimed := r.retimed
	r.retimed = 0
	return members[Timer](retimed)
}

func members[T Part | Timer](mask uint64) iter.Seq[T] {
	return func(yield func(T) bool) {
		for rest := mask; rest != 0; rest &= rest - 1 {
			if !yield(T(bits.TrailingZeros64(rest))) {
				return
			}
		}
	}
}

// IsIdle reports whether a termination needs no record.
func (r *Record) IsIdle() bool {
	hasSettings := r.Flags&^Signalled != 0 || r.Service != codec.NoKeyword || len(r.Streams) > 0
	return !r.InCall() && !hasSettings && r.hasParts == 0 && r.hasTimers == 0
}

// SetService gives the state that the controller asks for, in place of any that was to come.
func (r *Record) SetService(service codec.Keyword) {
	if service == codec.InService {
		service = codec.NoKeyword
	}
	r.Service = service
	r.SetDue(GracefulTimer, 0)
	r.Mark(LeavingService, false)
}

// Revision counts the changes of Local.
func (r *Record) Revision() uint64 {
	u := flat.Unpack(r.Part(Revision))
	return u.Number()
}

// Pack appends the record as it is stored.
func (r *Record) Pack(dst []byte) []byte {
	dst = flat.PackNumber(dst, r.Context)
	dst = flat.PackNumber(dst, r.Generation)
	dst = flat.PackNumber(dst, r.PoolName)
	dst = flat.PackNumber(dst, r.Flags)
	dst = flat.PackNumber(dst, r.Service)
	dst = flat.PackNumber(dst, r.Added/clock.Time(time.Millisecond))
	dst = flat.PackNumber(dst, r.Watch)
	dst = flat.PackNumber(dst, r.RequestID)
	for p := range members[Part](r.hasParts) {
		dst = flat.PackBytes(append(dst, byte(p)), r.parts[p])
	}
	for t := range r.Timers() {
		dst = flat.PackNumber(append(dst, tagTimer+byte(t)), r.due[t])
	}
	for i := range r.Streams {
		dst = r.Streams[i].pack(append(dst, tagStream))
	}
	return dst
}

// Unpack fills the record of a draft that was just reset, but for the fields
// that it shares, and reports whether it was whole.
func (r *Record) Unpack(packed []byte) bool {
	u := flat.Unpack(packed)
	r.Size = len(packed)
	var n [8]uint64
	u.Numbers(n[:])
	r.Context, r.Generation, r.PoolName = codec.ContextID(n[0]), ident.Generation(n[1]%ident.Generations), ident.NameID(n[2])
	r.Flags, r.Service, r.Added = Flags(n[3]), codec.Keyword(n[4]), clock.Time(n[5])*clock.Time(time.Millisecond)
	r.Watch, r.RequestID = WatchSetting(n[6]), uint32(n[7])
	for u.More() {
		switch tag := u.Number(); {
		case tag < tagTimer:
			r.SetPart(Part(tag), u.Bytes())
		case tag < tagTimer+MaxTimers:
			r.SetDue(Timer(tag-tagTimer), clock.Time(u.Number()))
		case tag == tagStream && len(r.Streams) < MaxStreams:
			r.Streams = r.Streams[:len(r.Streams)+1]
			r.Streams[len(r.Streams)-1].unpack(&u)
		case tag == tagShare:
			r.Shares = append(r.Shares, Share{Field(u.Number()), flat.ValueID(u.Number())})
		default:
			u.Fail()
		}
	}
	r.retimed = 0
	return !u.Broken()
}
