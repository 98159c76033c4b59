package store

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"
	"syscall"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/mgw/mgw/internal/store/disk"
	"github.com/mgw/mgw/internal/store/segment"
)

// What a data directory holds.
const (
	formatFile    = "FORMAT"
	creatingFile  = "FORMAT.new"       // becomes formatFile when the empty store is whole
	restoringFile = "FORMAT.restoring" // likewise for a restored one
	migratingFile = "FORMAT.migrating" // and for one of format 1, once its journal is copied
	lockFile      = "LOCK"
	ballastFile   = "BALLAST"
	journalDir    = "journal"
	recordsDir    = "records"
	incomingDir   = "incoming" // a store that is to replace this one

	// ClusterDir is where a cluster node keeps its Raft log.
	ClusterDir = "cluster"
)

var ownNames = []string{
	formatFile, creatingFile, restoringFile, migratingFile, lockFile, ballastFile, journalDir, recordsDir, incomingDir, ClusterDir, "lost+found",
}

func (s *Store) path(name string) string { return s.options.FS.PathJoin(s.dir, name) }

func (s *Store) lockDirectory() error {
	if err := s.makeDirectory(s.dir); err != nil {
		return fmt.Errorf("cannot create the data directory: %w", err)
	}
	lock, err := s.options.FS.Lock(s.path(lockFile))
	var cannotOpen *fs.PathError
	switch {
	case errors.As(err, &cannotOpen) && !errors.Is(err, syscall.EAGAIN):
		return fmt.Errorf("cannot use the data directory: %w", err)
	case err != nil:
		return fmt.Errorf("the data directory %s %w: each gateway needs a data_dir of its own (%w)", s.dir, ErrInUse, err)
	}
	s.lock = lock
	s.space.measure(s.options.MinFree)
	s.space.ration(s.disk)
	return nil
}

// makeDirectory syncs the parent of each directory that it makes, or a crash
// could take the whole store with it.
func (s *Store) makeDirectory(dir string) error {
	files := s.options.FS
	parent := files.PathDir(strings.TrimRight(dir, "/"))
	if _, err := files.Stat(dir); !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return err
	}
	if err := s.makeDirectory(parent); err != nil {
		return err
	}
	if err := files.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return disk.SyncDirectory(files, parent)
}

// makePrivate closes the directory to other users. One that holds other things
// too is left as it is; the databases inside are private in any case.
func (s *Store) makePrivate() {
	names, err := s.options.FS.List(s.dir)
	foreign := func(name string) bool { return !slices.Contains(ownNames, name) }
	if err != nil || vfs.Root(s.options.FS) != vfs.Default || slices.ContainsFunc(names, foreign) {
		return
	}
	if err := os.Chmod(s.dir, 0o700); err != nil {
		s.options.Log.Warn("cannot make the data directory private", "error", err)
	}
}

// checkFormat returns nil if the directory holds a store that this version reads.
func (s *Store) checkFormat() error {
	names, err := s.options.FS.List(s.dir)
	if err != nil {
		return fmt.Errorf("cannot read the data directory: %w", err)
	}
	has := func(name string) bool { return slices.Contains(names, name) }
	switch {
	case has(formatFile):
	case has(restoringFile):
		return fmt.Errorf("%s %w: run mgw restore again", s.dir, errHalfRestored)
	case !has(creatingFile) && (has(journalDir) || has(recordsDir)):
		return s.unreadable(errors.New("its " + formatFile + " file is missing"))
	default:
		return fmt.Errorf("%s %w", s.dir, ErrNoStore)
	}
	f, err := s.options.FS.Open(s.path(formatFile))
	if err != nil {
		return s.unreadable(err)
	}
	text, err := io.ReadAll(io.LimitReader(f, 100))
	if err = errors.Join(err, f.Close()); err != nil {
		return s.unreadable(err)
	}
	var version uint
	if _, err := fmt.Sscanf(string(text), formatLine, &version); err != nil || version == 0 {
		return s.unreadable(fmt.Errorf("its %s file holds %q", formatFile, text))
	}
	if version > FormatVersion {
		return fmt.Errorf("the store in %s %w (format %d; this version reads up to %d) and was left untouched: "+
			"run that version, or restore a backup made by this one", s.dir, ErrNewer, version, FormatVersion)
	}
	s.version = version
	return nil
}

var errHalfRestored = errors.New("holds a restore that did not finish")

// unreadable explains why the store cannot be loaded.
func (s *Store) unreadable(cause error) error {
	var refused syscall.Errno
	if errors.As(cause, &refused) && refused != syscall.ENOENT {
		return fmt.Errorf("cannot read the store in %s: %w", s.dir, cause)
	}
	return fmt.Errorf("the store in %s %w and was left untouched: %w. "+
		"Move it aside, then restore a backup or start without the calls", s.dir, ErrDamaged, cause)
}

// create makes the databases and lets fill write to them. The marker is renamed
// last, so a crash never leaves half a store that passes for a whole one.
func (s *Store) create(marker string, fill func() error) error {
	steps := []func() error{
		func() error { return s.writeMarker(marker) },
		s.removeDatabases,
		s.createDatabases,
		fill,
		s.closeDatabases,
		func() error { return s.disk.Rename(s.path(marker), s.path(formatFile)) },
		func() error { return disk.SyncDirectory(s.disk, s.dir) },
	}
	s.makePrivate()
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
		if err := s.Err(); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) writeMarker(name string) error {
	f, err := s.disk.OpenReadWrite(s.path(name), vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(f, formatLine, FormatVersion)
	return errors.Join(err, f.Sync(), f.Close(), disk.SyncDirectory(s.disk, s.dir))
}

func (s *Store) removeDatabases() error {
	return errors.Join(s.disk.RemoveAll(s.path(journalDir)), s.disk.RemoveAll(s.path(recordsDir)))
}

type access uint8

const (
	readOnly access = iota
	readWrite
	creating
)

func (s *Store) createDatabases() (err error) {
	if err := s.openRecords(creating); err != nil {
		return err
	}
	s.version = FormatVersion
	s.journal, err = segment.Create(s.journalOptions())
	return err
}

func (s *Store) openRecords(a access) (err error) {
	o := s.recordsOptions()
	o.ReadOnly, o.ErrorIfNotExists = a == readOnly, a != creating
	if s.records, err = pebble.Open(s.path(recordsDir), o); err != nil {
		return fmt.Errorf("%s: %w", recordsDir, err)
	}
	return s.disk.Err()
}

func (s *Store) recordsOptions() *pebble.Options {
	o := s.disk.Options(s.space.memTable / 2)
	o.Levels[0].BlockSize = 32 << 10
	o.TargetFileSizes[0] = int64(s.space.memTable)
	o.LBaseMaxBytes = 256 << 20
	// Keys are read only at start-up, in one scan, so a few layers in level 0 cost little.
	o.L0CompactionThreshold, o.L0StopWritesThreshold = compactedDepth, 1<<30 // see awaitsCompaction
	// While calls pile up, tables hardly overlap, but the scan still pays for each at every key.
	o.L0CompactionFileThreshold = 24
	o.AddEventListener(pebble.EventListener{
		FlushEnd:      func(pebble.FlushInfo) { s.tablesChanged.Store(true) },
		CompactionEnd: func(pebble.CompactionInfo) { s.tablesChanged.Store(true) },
	})
	// Each table's keys mostly rise. A file that spanned two tables would overlap
	// all of the second one's files and have them rewritten.
	o.Experimental.SpanPolicyFunc = func(start []byte) (pebble.SpanPolicy, []byte, error) {
		return pebble.SpanPolicy{}, []byte{start[0] + 1}, nil
	}
	return o
}

func (s *Store) closeDatabases() error {
	err := s.closePebble()
	if s.journal != nil {
		err = errors.Join(err, s.journal.Close())
	}
	s.journal = nil
	return err
}

func (s *Store) closePebble() error {
	s.sweeper.stop()
	var err error
	for _, db := range []*pebble.DB{s.oldJournal, s.records} {
		if db != nil {
			err = errors.Join(err, db.Close())
		}
	}
	s.oldJournal, s.records, s.writable = nil, nil, false
	return err
}
