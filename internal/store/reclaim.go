package store

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/mgw/mgw/internal/store/disk"
)

const (
	// Pebble compacts when half of compactedDepth unmerged tables overlap. At maxDepth the fold waits for that.
	compactedDepth, maxDepth = 8, 64
	// On a full disk, a sweep is due when one record in this many is stale.
	staleShare = 8
	// One that may gain less waits this many times as long as the last one took.
	restWhenFull, restWhenExhausted = 20, 3
	minRest                         = time.Second
)

// tables describes the records database.
type tables struct {
	bytes, keys uint64
	depth       int
	compacting  bool
}

// sweeper compacts all records when space is short. Pebble compacts to keep
// reads cheap, and would leave released calls on the disk for as long as it is idle.
type sweeper struct {
	stale uint64 // values replaced or deleted since the last sweep began

	busy    atomic.Bool // while it is set, the fields below are the sweep's
	pending bool        // there may be more to gain than stale says
	ended   time.Time
	took    time.Duration

	cancel  context.CancelFunc
	running sync.WaitGroup
}

func (w *sweeper) due(p Pressure, u usage) bool {
	if p == Roomy || w.busy.Load() {
		return false
	}
	if p == Tight {
		return w.stale > u.keys/2
	}
	mayGain := w.stale > 0 || w.pending && u.tables > 0
	rest := restWhenFull * w.took
	if p == Exhausted {
		rest = restWhenExhausted * w.took
	}
	return w.stale > u.keys/staleShare || mayGain && time.Since(w.ended) > max(minRest, rest)
}

func (w *sweeper) start(records *pebble.DB, ration *disk.Ration) {
	ctx, cancel := context.WithCancel(context.Background())
	w.stale, w.cancel = 0, cancel
	w.busy.Store(true)
	w.running.Go(func() {
		defer cancel()
		began := time.Now()
		// A fault of the disk reaches the guard by itself.
		w.pending = sweep(ctx, records, ration) != nil
		w.ended, w.took = time.Now(), time.Since(began)
		w.busy.Store(false)
	})
}

func sweep(ctx context.Context, records *pebble.DB, ration *disk.Ration) error {
	flushed, err := records.AsyncFlush()
	if err != nil {
		return err
	}
	select {
	case <-flushed:
	case <-ctx.Done():
		return ctx.Err()
	}
	ration.Resume() // with the latest deletions, what did not fit may
	// Pebble's own compactions go first. While they keep giving way, ours would never get its turn.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		defer cancel()
		for ctx.Err() == nil && !ration.Suspended() {
			select {
			case <-ctx.Done():
			case <-time.After(spaceInterval):
			}
		}
	}()
	return records.Compact(ctx, []byte{0}, []byte{foldedKey[0] + 1}, false)
}

// stop comes before the database is closed. The next one's stale values are unknown.
func (w *sweeper) stop() {
	if w.cancel != nil {
		w.cancel()
	}
	w.running.Wait()
	w.pending = true
}

// reclaim needs s.upkeep.
func (s *Store) reclaim() {
	if s.tablesChanged.Swap(false) {
		s.sample()
	}
	if s.sweeper.due(s.Pressure(), s.usage()) {
		s.sweeper.start(s.records, &s.disk.Ration)
	}
}

// awaitsCompaction takes the place of Pebble's own stall, which would go on
// for ever when there is no room to compact.
func (s *Store) awaitsCompaction() bool {
	if !s.isBacklogged() {
		return false
	}
	s.sample() // only what is true now may hold the fold up
	return s.isBacklogged() && !s.disk.Ration.Suspended()
}

func (s *Store) isBacklogged() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.tables.depth >= maxDepth && s.tables.compacting
}

// openForWriting first makes what room it can, since Pebble writes as it opens.
func (s *Store) openForWriting() error {
	s.disk.Ration.Suspend()
	defer s.disk.Ration.Resume()
	if s.disk.Ration.Scarce() {
		databases := []string{recordsDir}
		if s.version < FormatVersion {
			databases = append(databases, journalDir)
		}
		for _, name := range databases {
			if err := s.disk.ClearLeftovers(s.path(name)); err != nil {
				return err
			}
		}
	}
	// The journal is first: what it drops makes room, and the records must not get ahead of it.
	if err := s.resumeJournal(); err != nil {
		return err
	}
	if err := s.openRecords(readWrite); err != nil {
		return err
	}
	s.writable = true
	return nil
}
