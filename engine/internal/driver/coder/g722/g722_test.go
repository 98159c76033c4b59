package g722

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"os/exec"
	"slices"
	"testing"
	"time"

	"github.com/mgw/mgw/internal/lab/needs"
	"github.com/mgw/mgw/internal/lab/sound"
)

const rate = 16000

var rawSound, rawOctets = []string{"-f", "s16le", "-ar", "16000", "-ac", "1"}, []string{"-f", "g722"}

func ffmpeg(t *testing.T, input []byte, from, to []string) []byte {
	t.Helper()
	needs.Program(t, "ffmpeg")
	command := exec.CommandContext(t.Context(), "ffmpeg", slices.Concat([]string{"-v", "error"}, from, []string{"-i", "-"}, to, []string{"-"})...)
	command.Stdin = bytes.NewReader(input)
	output, err := command.Output()
	if err != nil {
		t.Fatal(err)
	}
	return output
}

func bytesOf(samples []int16) []byte {
	data, _ := binary.Append(nil, binary.LittleEndian, samples)
	return data
}

// trying returns speech, and then what drives the coder to its limits.
func trying() []int16 {
	random := rand.New(rand.NewPCG(1, 1))
	noise, square, faint := make([]int16, rate), make([]int16, rate), make([]int16, rate)
	for i := range rate {
		noise[i], square[i], faint[i] = int16(random.Uint32()), int16(32767+i/20%2), int16(random.IntN(7)-3)
	}
	silence := make([]int16, rate/2)
	return slices.Concat(sound.Voice(1, rate, 3*time.Second), silence, noise, faint, square, silence, sound.Tone(rate, time.Second, 440, 6900))
}

func expectEqual(t *testing.T, got, want []byte) {
	t.Helper()
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			t.Fatalf("byte %d is %d, and ffmpeg's is %d", i, got[i], want[i])
		}
	}
	if len(got) != len(want) {
		t.Fatalf("%d bytes, and ffmpeg has %d", len(got), len(want))
	}
}

func TestEncodingEqualsFFmpegs(t *testing.T) {
	samples, e := trying(), NewEncoder()
	var octets []byte
	for packet := range slices.Chunk(samples, 320) {
		octets = e.Encode(octets, packet)
	}
	expectEqual(t, octets, ffmpeg(t, bytesOf(samples), rawSound, rawOctets))
}

func TestDecodingEqualsFFmpegs(t *testing.T) {
	random, octets := rand.New(rand.NewPCG(2, 2)), NewEncoder().Encode(nil, trying())
	for range rate {
		octets = append(octets, byte(random.Uint32()))
	}
	expectEqual(t, bytesOf(NewDecoder().Decode(nil, octets)), ffmpeg(t, octets, rawOctets, rawSound))
}
