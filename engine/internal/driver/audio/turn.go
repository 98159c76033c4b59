package audio

import (
	"time"

	"github.com/mgw/mgw/engine/internal/driver"
	"github.com/mgw/mgw/engine/internal/driver/coder"
	"github.com/mgw/mgw/internal/config"
)

// Pace is how soon a leg's Tick must be called again.
type Pace uint8

// The paces.
const (
	Never Pace = iota
	Rare       // no leg asks for this: it is for a caller that has times of its own
	Slow       // after about SlowTick
	Fast       // after about Tick
)

// The times between ticks.
const (
	Tick     = 10 * time.Millisecond
	SlowTick = 100 * time.Millisecond
)

// Turn is one goroutine's memory for working on legs, and what that work gave.
type Turn struct {
	Now    time.Duration
	Config *config.Audio

	Made    []Packet
	Reports []driver.Report
	Pace    Pace // the fastest that a leg has asked for
	Costly  bool // a codec was run that takes far longer than relaying
	Stats   Stats

	data []byte // of Made
	// hurried is set on a trunk's clock, which leaves costly encoding to Tick.
	hurried bool

	decoded                [coder.MaxSamples]int16
	heard, tone, sum, part [maxChunk]int16
}

// Packet is RTP that a leg has made.
type Packet struct {
	From   driver.Party
	Data   []byte
	Signal bool // it is a tone of the leg's own, which no mode stops
}

// Reset forgets what the work gave, apart from Stats.
func (t *Turn) Reset() {
	t.Made, t.Reports, t.data = t.Made[:0], t.Reports[:0], t.data[:0]
	t.Pace, t.Costly = Never, false
}

func (t *Turn) need(p Pace) { t.Pace = max(t.Pace, p) }

// Stats count what was lost.
type Stats struct {
	Parties int // legs that have sound now; a Turn leaves it 0

	Unheard     uint64 // packets for a circuit that is emulated, or whose mode does not send
	Undecodable uint64 // packets that their codec rejected, or of a format that a circuit cannot play
	Late        uint64 // packets that came after their time to be played
	Forked      uint64 // packets of a second source, while another was speaking
	Concealed   uint64 // losses that were filled with a guess
	Underruns   uint64 // times that a jitter buffer ran dry and waited afresh
	Overruns    uint64 // times that a buffer was full and dropped its oldest sound
	Trims       uint64 // times that a jitter buffer cut sound out, to give up delay
	DataSlips   uint64 // the underruns and overruns of frozen buffers
	DataLegs    uint64 // legs on which a fax or a modem was heard

	Digits        uint64 // detected for the controller
	DigitsDropped uint64 // too many to be reported
}

// Add adds the counts of another.
func (s *Stats) Add(other *Stats) {
	s.Unheard += other.Unheard
	s.Undecodable += other.Undecodable
	s.Late += other.Late
	s.Forked += other.Forked
	s.Concealed += other.Concealed
	s.Underruns += other.Underruns
	s.Overruns += other.Overruns
	s.Trims += other.Trims
	s.DataSlips += other.DataSlips
	s.DataLegs += other.DataLegs
	s.Digits += other.Digits
	s.DigitsDropped += other.DigitsDropped
}
