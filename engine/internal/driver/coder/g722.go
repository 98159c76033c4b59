package coder

import "github.com/mgw/mgw/engine/internal/driver/coder/g722"

func newG722Decoder() decodeFunc {
	decoder := g722.NewDecoder()
	return func(room *[MaxSamples]int16, payload []byte) []int16 {
		if 2*len(payload) > len(room) {
			return nil
		}
		return decoder.Decode(room[:0], payload)
	}
}
