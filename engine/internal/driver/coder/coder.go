// Package coder turns the payloads of speech codecs into linear sound and back,
// conceals what was lost, and changes between the two sample rates.
//
// Sound is mono, of 16 bits, at [Narrow] or [Wide]. G.711, G.722 and Opus are
// built in; the others come through package syslib. A coder serves one direction
// of one stream, belongs to one goroutine at a time, and does not allocate once warm.
package coder

import (
	"fmt"
	"time"

	"github.com/mgw/mgw/engine/internal/driver"
	"github.com/mgw/mgw/engine/internal/driver/coder/g722"
	"github.com/mgw/mgw/internal/syslib"
)

// Rate is samples a second.
type Rate int

// The rates.
const (
	Narrow Rate = 8000
	Wide   Rate = 16000
)

// Samples returns how many fit in d.
func (r Rate) Samples(d time.Duration) int { return int(d / r.Time(1)) }

// Time returns how long some samples last.
func (r Rate) Time(samples int) time.Duration {
	return time.Duration(samples) * (time.Second / time.Duration(r))
}

// MaxSamples holds 200 ms, the longest packet that RFC 3551 asks a receiver to take.
const MaxSamples = int(Wide) / 5

// Encoder makes payloads.
type Encoder interface {
	// Encode appends the payload for samples, whose length PacketTime has chosen.
	Encode(dst []byte, samples []int16) []byte
}

// Decoder reads payloads in the order of their sequence numbers.
type Decoder interface {
	// Decode returns a payload's samples in room, or none if it is malformed.
	Decode(room *[MaxSamples]int16, payload []byte) []int16
	// Conceal fills samples with a guess at what was lost.
	Conceal(samples []int16)
}

// Traits are what a caller must know of a codec.
type Traits struct {
	Rate Rate
	// Costly is true if a packet takes far longer to code than to relay.
	Costly bool
	// Stateless is true if packets can be decoded in any order.
	Stateless bool
	// A payload can be cut, without decoding it, after every CutOctets, which hold
	// CutSamples. Both are 0 if it cannot.
	CutOctets, CutSamples int

	frame     time.Duration // packets hold a whole number of these
	libraries []*syslib.Library
}

var traits = [...]Traits{
	driver.PCMA:      {Rate: Narrow, Stateless: true, CutOctets: 1, CutSamples: 1, frame: time.Millisecond},
	driver.PCMU:      {Rate: Narrow, Stateless: true, CutOctets: 1, CutSamples: 1, frame: time.Millisecond},
	driver.ClearMode: {Rate: Narrow, Stateless: true, CutOctets: 1, CutSamples: 1, frame: time.Millisecond},
	driver.G722:      {Rate: Wide, Costly: true, CutOctets: 1, CutSamples: 2, frame: time.Millisecond},
	driver.Opus:      {Rate: Wide, Costly: true, frame: 20 * time.Millisecond},
	driver.G729: {
		Rate: Narrow, Costly: true, CutOctets: g729Octets, CutSamples: g729Samples, frame: 10 * time.Millisecond,
		libraries: []*syslib.Library{syslib.G729},
	},
	driver.AMR:   {Rate: Narrow, Costly: true, frame: amrFrame, libraries: []*syslib.Library{syslib.AMR}},
	driver.AMRWB: {Rate: Wide, Costly: true, frame: amrFrame, libraries: []*syslib.Library{syslib.AMRWBEncoder, syslib.AMRWBDecoder}},
}

// TraitsOf returns those of a codec that is [Available].
func TraitsOf(c driver.Codec) *Traits { return &traits[c] }

// Missing returns the library that a codec of speech, or T.38, needs and that is not loaded, if any.
func Missing(c driver.Codec) string {
	if c == driver.T38Fax && syslib.Spandsp.Load() != nil {
		return syslib.Spandsp.File
	}
	if !c.IsSpeech() {
		return ""
	}
	for _, library := range traits[c].libraries {
		if library.Load() != nil {
			return library.File
		}
	}
	return ""
}

// Available reports whether a codec can be coded. CLEARMODE counts as A-law.
func Available(c driver.Codec) bool {
	return c == driver.ClearMode || c.IsSpeech() && Missing(c) == ""
}

// PacketTime returns the time nearest below the wanted one that a codec's packets
// can hold, within the most that the receiver takes. Either may be 0.
func PacketTime(c driver.Codec, wanted, most time.Duration) time.Duration {
	const shortest, usual, longest = 10 * time.Millisecond, 20 * time.Millisecond, 120 * time.Millisecond
	if wanted < shortest || wanted > longest {
		wanted = usual
	}
	if most != 0 {
		wanted = max(shortest, min(wanted, most))
	}
	if c == driver.Opus && wanted < usual {
		return shortest
	}
	frame := traits[c].frame
	return max(frame, wanted.Truncate(frame))
}

// NewEncoder fails if the codec is not [Available].
func NewEncoder(f driver.Format) (Encoder, error) {
	switch f.Codec {
	case driver.PCMA, driver.ClearMode:
		return ALaw, nil
	case driver.PCMU:
		return MuLaw, nil
	case driver.G722:
		return g722.NewEncoder(), nil
	case driver.Opus:
		return newOpusEncoder()
	case driver.G729:
		return newG729Encoder()
	case driver.AMR, driver.AMRWB:
		return newAMREncoder(f)
	}
	return nil, fmt.Errorf("payload type %d has no encoder", f.Type)
}

// NewDecoder fails if the codec is not [Available].
func NewDecoder(f driver.Format) (Decoder, error) {
	switch f.Codec {
	case driver.PCMA:
		return newConcealer(ALaw.decodeAll, Narrow), nil
	case driver.PCMU:
		return newConcealer(MuLaw.decodeAll, Narrow), nil
	case driver.ClearMode:
		return clearDecoder{}, nil
	case driver.G722:
		return newConcealer(newG722Decoder(), Wide), nil
	case driver.Opus:
		return newOpusDecoder()
	case driver.G729:
		return newG729Decoder()
	case driver.AMR, driver.AMRWB:
		return newAMRDecoder(f)
	}
	return nil, fmt.Errorf("payload type %d has no decoder", f.Type)
}
