package store

import (
	"errors"

	"github.com/mgw/mgw/internal/store/disk"
	"github.com/mgw/mgw/internal/store/record"
	"github.com/mgw/mgw/internal/store/segment"
)

// Forecast is what a store is expected to hold, on a disk of ordinary size.
type Forecast struct {
	Records                        uint64
	RecordBytes, Journal, Unfolded uint64
	Replicated                     bool
}

// Reserve is the free space below which such a store refuses new calls. It is
// kept for Subtracts, compactions and snapshots.
func (f Forecast) Reserve() uint64 {
	s := space{minFree: maxReserve, memTable: disk.LargestMemTable}
	s.replicated.Store(f.Replicated)
	_, full, _ := s.thresholds(usage{tables: f.RecordBytes, keys: f.Records, journal: f.Journal, unfolded: f.Unfolded})
	return full
}

// IdleSegmentBytes is the most that the files of a log take beyond its entries.
func IdleSegmentBytes() int { return segment.MostIdle * disk.SegmentSize(disk.LargestMemTable) }

// RecordBytes is the room that the records of a stopped store take once they are
// compacted. Its tables also hold replaced values, which do not grow with the store.
func RecordBytes(dir string) (total uint64, err error) {
	s, err := Open(dir, Options{MustExist: true})
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	view, err := s.View()
	if err != nil {
		return 0, err
	}
	err = view.Visit(Visitor{Record: func(_ record.Table, _ uint64, value []byte) error {
		total += uint64(addressSize + len(value))
		return nil
	}})
	return total, errors.Join(err, view.Close())
}
