package store

import "time"

// Stats describes a store. Counters start at zero when it is opened.
type Stats struct {
	Commits        uint64        // journal entries written
	CommittedBytes uint64        // in their batches
	CommitTime     time.Duration // spent writing and syncing them
	FoldedRecords  uint64        // puts and deletes that lasted long enough to be written by key
	CompactedBytes uint64        // rewritten by Pebble's compactions

	JournalBytes  int64  // kept for their replies, or not yet folded
	UnfoldedBytes int64  // how far the fold is behind
	DiskBytes     uint64 // all of the store's files but the ballast, as of the last fold
	FreeBytes     uint64 // left on the disk; 0 if unknown
	Full          bool
}

// Stats never waits for the disk.
func (s *Store) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	stats := s.stats
	stats.JournalBytes, stats.UnfoldedBytes = s.progress.bytes, s.progress.unfolded
	stats.DiskBytes += s.journalFiles
	stats.FreeBytes, stats.Full = s.space.free.Load(), s.Full()
	return stats
}

// sample copies Pebble's figures, which may have to wait for its lock.
func (s *Store) sample() {
	records := s.records.Metrics()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tables.bytes, s.tables.compacting = uint64(records.Total().TablesSize), records.Compact.NumInProgress > 0
	// Sublevels would not do: it also counts a long chain of tables of which no three overlap.
	s.tables.depth = int(records.Levels[0].FillFactor * compactedDepth / 2)
	s.stats.DiskBytes = records.DiskSpaceUsage()
	s.stats.CompactedBytes = records.Total().TableBytesCompacted
}
