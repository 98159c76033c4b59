package store

import (
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/mgw/mgw/internal/store/record"
)

// While calls pile up, each table overlaps only the one before it. Pebble stacks them
// all, but sees no reason to compact, so a fold that waited for that would wait for ever.
func TestTheFoldWaitsOnlyForACompactionThatRuns(t *testing.T) {
	s, _ := load(t, "data", Options{FS: vfs.NewMem()})
	for step := range uint64(2 * maxDepth) {
		now := epoch.Add(time.Duration(step) * 2 * foldInterval)
		commit(t, s, now, func(b *record.Batch) {
			b.Put(1, 10*step, []byte("modified"))
			b.Put(1, 10*step+15, []byte("added"))
		})
		for patience := time.Now().Add(10 * time.Second); s.Stats().UnfoldedBytes != 0; {
			must(t, s.Maintain(now.Add(foldInterval)))
			if time.Now().After(patience) {
				t.Fatalf("after %d tables nothing is folded any more", step)
			}
		}
		must(t, s.records.Flush())
	}
}
