package audio

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/mgw/mgw/engine/internal/driver"
	"github.com/mgw/mgw/engine/internal/driver/coder"
	"github.com/mgw/mgw/internal/base/wav"
	"github.com/mgw/mgw/internal/lab/sound"
	"github.com/mgw/mgw/internal/tdm/mf"
)

func aLaw(sounds ...[]int16) []byte { return coder.ALaw.Encode(nil, slices.Concat(sounds...)) }

func pause(ms int) []int16 { return make([]int16, ms*millisecond) }

func randomOctets(n int) []byte {
	random, octets := rand.New(rand.NewPCG(1, 1)), make([]byte, n)
	for i := range octets {
		octets[i] = byte(random.Uint32())
	}
	return octets
}

// dBm0 returns the level of a frequency in the last 100 ms of some A-law.
func dBm0(octets []byte, hertz float64) int {
	amplitude, level := sound.Level(linear(octets[len(octets)-100*millisecond:]), sampleRate, hertz), 0
	for level > -60 && mf.Amplitude(float64(level)-0.5) > amplitude {
		level--
	}
	return level
}

// crossConnect passes time with what each circuit sends coming in at the other.
func (r *rig) crossConnect(ms int) {
	for range ms / 2 {
		r.pass(2)
		last := len(r.heard[1]) - 2*millisecond
		r.says[1], r.says[2] = r.heard[2][last:], r.heard[1][last:]
	}
}

func TestAContinuityTestPassesOnlyWhileTheFarEndResponds(t *testing.T) {
	for _, tones := range [][2]int{{2000, 2000}, {2010, 1780}} {
		near, far := flow(line, 0, phone), flow(otherLine, 0)
		near.Gain, far.Gain, far.Mode = 6, -24, 0
		r := newRig(t, flow(phone, 0, line), near, far)
		r.Config.Continuity.TestTone, r.Config.Continuity.ReturnTone = tones[0], tones[1]
		r.play(driver.Tone{Party: line, Sound: driver.CheckTone, Length: time.Second})
		r.crossConnect(300)
		expect(t, "the level of the tone", dBm0(r.heard[1], float64(tones[0])), -12)
		expect(t, "reports without a response", len(r.reports), 0)

		r.play(driver.Tone{Party: otherLine, Sound: driver.CheckResponse})
		r.crossConnect(300)
		expect(t, "the level of the response", dBm0(r.heard[2], float64(tones[1])), -12)
		expect(t, "reports", fmt.Sprint(r.reports), fmt.Sprint([]driver.Report{{Kind: driver.CheckPassed, Party: line}}))
		expect(t, "packets to the peer", len(r.sent[phone]), 0)

		r.crossConnect(600)
		expect(t, "both ends after the tone's time", [2]int{dBm0(r.heard[1], float64(tones[0])), dBm0(r.heard[2], float64(tones[1]))}, [2]int{-60, -60})
	}
}

func TestTheLoopReturnsEveryOctetUntilItIsRemoved(t *testing.T) {
	r, octets := newRig(t, flow(line, 0)), randomOctets(1600)
	r.says[1] = octets
	r.play(driver.Tone{Party: line, Sound: driver.CheckResponse})
	r.pass(100)
	r.play(driver.Tone{Party: line})
	r.pass(100)
	expect(t, "looped, then silent", bytes.Equal(r.heard[1], slices.Concat(octets[:800], quiet[:800])), true)
}

func TestThePayToneHasItsOwnCadence(t *testing.T) {
	r := newRig(t, flow(line, 0))
	r.play(driver.Tone{Party: line, Sound: driver.PayTone, Outward: true})
	r.pass(200)
	expect(t, "950 Hz", dBm0(r.heard[1], 950), -10)
}

func recordingOf(t *testing.T, samples []int16, rate int) *wav.Recording {
	t.Helper()
	recording, err := wav.Decode(sound.WAV(samples, rate))
	if err != nil {
		t.Fatal(err)
	}
	return recording
}

func TestARecordingRepeatsFromWhereItHadGot(t *testing.T) {
	said := sound.Voice(1, sampleRate, 333*time.Millisecond)
	r := newRig(t, flow(line, 0), flow(phone, 0))
	for _, party := range []driver.Party{line, phone} {
		r.play(driver.Tone{
			Party: party, Sound: driver.Recorded, Recording: recordingOf(t, said, sampleRate), Outward: true,
			Played: 433 * time.Millisecond, Length: 566 * time.Millisecond,
		})
	}
	r.pass(700)
	want := aLaw(said[100*millisecond:], said, pause(14))
	expect(t, "the circuit and the phone", [2]bool{bytes.HasPrefix(r.heard[1], want), bytes.Equal(r.speech(), want)}, [2]bool{true, true})
}

func TestARecordingIsPlayedInEveryCodec(t *testing.T) {
	const rate = 44100
	said := sound.Voice(1, rate, time.Second)
	recording, high := recordingOf(t, said, rate), recordingOf(t, sound.Tone(rate, time.Second, 6000), rate)
	for _, f := range []driver.Format{
		pcmu, g722, opus, {Key: 8, Codec: driver.G729, Type: 18, Rate: 8000},
		{Key: 9, Codec: driver.AMR, Type: 98, Rate: 8000}, {Key: 10, Codec: driver.AMRWB, Type: 99, Rate: 16000},
	} {
		if !coder.Available(f.Codec) {
			continue
		}
		played := func(recording *wav.Recording) []int16 {
			r := newRig(t, sending(flow(phone, 0), f))
			r.play(driver.Tone{Party: phone, Sound: driver.Recorded, Recording: recording, Length: time.Second, Outward: true})
			r.pass(1100)
			return r.decoded(phone, f)
		}
		if likeness := sound.Likeness(said, rate, played(recording), rateOf(f)); likeness < 0.9 {
			t.Errorf("codec %d: the likeness is %.2f", f.Codec, likeness)
		}
		if f == g722 && sound.Level(played(high), rateOf(f), 6000) < sound.Peak*0.8 {
			t.Error("G.722 did not get the upper band")
		}
	}
}

func faxAnswers() []byte {
	return aLaw(sound.AnswerTone(2100, 0, 0, time.Second), pause(80), sound.V21(1750, bytes.Repeat([]byte{0x7e}, 15)))
}

func TestDataTonesAreReportedFromCircuitsAndFromRTP(t *testing.T) {
	for _, party := range []driver.Party{line, phone} {
		f := flow(party, 0)
		f.DetectData = true
		r := newRig(t, f)
		r.says[1] = faxAnswers()
		if party == phone {
			r.say(phone, pcma, slices.Collect(slices.Chunk(faxAnswers(), 160)))
		}
		r.pass(2000)
		got := ""
		for _, report := range r.reports {
			got += fmt.Sprintf("%#x %v, ", report.DataTone, report.Length.Round(20*time.Millisecond))
		}
		expect(t, "ANS and then flags", got, "0x13 0s, 0x13 1s, 0x2 0s, 0x2 400ms, ")
	}
}

// sayWithStall sends packets of 20 ms, of which those from one on are held up for a time.
func (r *rig) sayWithStall(f driver.Format, octets []byte, from int, stall time.Duration) {
	resumes := r.Now + time.Duration(from)*20*time.Millisecond + stall
	for n, began := 0, r.Now; n*160 < len(octets); r.pass(2) {
		for ; n*160 < len(octets) && r.Now >= began+time.Duration(n)*20*time.Millisecond && (n < from || r.Now >= resumes); n++ {
			r.arrive(phone, f, uint32(n*160), octets[n*160:][:160])
		}
	}
	r.pass(400)
}

func TestTheJitterBufferIsFrozenForData(t *testing.T) {
	data, silent := randomOctets(8*sampleRate), aLaw(pause(1480))
	for _, c := range []struct {
		name           string
		circuit, first []byte
		stall          time.Duration
		unbroken       [2]bool
		want           Stats
	}{
		{"speech", nil, silent, 90 * time.Millisecond, [2]bool{false, false}, Stats{Underruns: 1, Trims: 1}},
		{"a fax on the circuit", faxAnswers(), silent, 90 * time.Millisecond, [2]bool{true, true}, Stats{DataLegs: 1}},
		{"a fax on RTP", nil, faxAnswers(), 90 * time.Millisecond, [2]bool{true, true}, Stats{DataLegs: 1}},
		{"too long a stall", faxAnswers(), silent, 150 * time.Millisecond, [2]bool{false, true}, Stats{DataLegs: 1, Underruns: 1, DataSlips: 1}},
	} {
		r := newCall(t, 0)
		r.says[1] = c.circuit
		r.sayWithStall(pcma, slices.Concat(c.first, data), 150, c.stall)
		unbroken := func(from, to int) bool { return bytes.Contains(r.heard[1], data[from*sampleRate:to*sampleRate]) }
		expect(t, c.name+": unbroken at the stall, and after it", [2]bool{unbroken(0, 3), unbroken(2, 8)}, c.unbroken)
		expect(t, c.name, r.Stats, c.want)
		expect(t, c.name+": the answer tone has no pause in it", bytes.Contains(r.heard[1], c.first[:sampleRate]), true)
	}
}

func TestClearModePassesEveryOctetThroughAStall(t *testing.T) {
	circuit, endpoint := flow(line, 0, phone), sending(flow(phone, 0, line), clearMode, events)
	circuit.Gain, circuit.DetectData, circuit.DetectDigits, endpoint.Gain = 6, true, true, -6
	r, octets := newRig(t, endpoint, circuit), slices.Concat(faxAnswers(), keyed('1', 100), randomOctets(6*sampleRate))
	octets = octets[:len(octets)/160*160]
	r.says[1] = octets
	r.sayWithStall(clearMode, octets, 100, 90*time.Millisecond)
	expect(t, "both ways", [2]bool{bytes.HasPrefix(r.speech(), octets), bytes.Contains(r.heard[1], octets)}, [2]bool{true, true})
	expect(t, "counts", r.Stats, Stats{})
	expect(t, "reports", len(r.reports), 0)
}

func TestAToneIsHeardOnAClearChannel(t *testing.T) {
	heard := func(format driver.Format) (onLine, byPhone []byte) {
		r := newRig(t, sending(flow(phone, 0, line), format), flow(line, 0, phone))
		r.play(driver.Tone{Party: line, Sound: 0x30, Outward: true}, driver.Tone{Party: phone, Sound: 0x30, Outward: true})
		r.pass(200)
		return r.heard[1], r.speech()
	}
	onLine, byPhone := heard(clearMode)
	wantOnLine, wantByPhone := heard(pcma)
	expect(t, "the tone is loud", sound.Power(linear(wantOnLine)) > 1e5 && sound.Power(linear(wantByPhone)) > 1e5, true)
	expect(t, "as in a call of PCMA", [2]bool{bytes.Equal(onLine, wantOnLine), bytes.Equal(byPhone, wantByPhone)}, [2]bool{true, true})
}
