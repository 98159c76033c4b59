package main

import (
	"context"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"golang.org/x/sys/unix"

	"github.com/mgw/mgw/bench/internal/compare"
	"github.com/mgw/mgw/bench/internal/report/figure"
	"github.com/mgw/mgw/bench/internal/rig"
)

const mebibyte, gibibyte = 1 << 20, 1 << 30

func measureMemory(ctx context.Context, r *compare.Report, _ *rig.Rig, g *rig.Populated) error {
	if _, err := g.Recover(ctx); err != nil {
		return err
	}
	return reportMemory(r, g, gibibyte, 400*mebibyte)
}

func reportMemory(r *compare.Report, g *rig.Populated, most, aim float64) error {
	usage, err := g.Usage()
	if err != nil {
		return err
	}
	r.Printf("\nMemory is read after SIGKILL and a start, once every timer runs again. Its peak was %s.", figure.Bytes(float64(usage.PeakResident)))
	r.Table("mgw", "limit", compare.Row{
		Work: "resident memory with " + size(g), Unit: compare.Bytes, Ours: float64(usage.Resident), Peer: most, AtMost: true, Must: 1, Aim: aim / most,
	})
	return nil
}

func measureRestart(ctx context.Context, r *compare.Report, _ *rig.Rig, g *rig.Populated) error {
	g.Kill()
	bare, read := time.Duration(math.MaxInt64), 0
	for range 2 {
		began := time.Now()
		records, err1 := scan(filepath.Join(g.DataDir, "records"))
		journal, err2 := readAll(filepath.Join(g.DataDir, "journal"))
		if err := errors.Join(err1, err2); err != nil {
			return err
		}
		bare, read = min(bare, time.Since(began)), records+journal
	}
	recovery, err := g.Recover(ctx)
	if err != nil {
		return err
	}
	r.Printf("\nPebble opens the killed gateway's records read-only and steps through them, and the journal's files are read: %s in all; the better of two rounds.", figure.Bytes(float64(read)))
	r.Printf("Both sides find the files in the page cache.")
	r.Table("mgw", "bare Pebble",
		compare.Row{Work: "restart with " + size(g) + ", until it answers", Unit: compare.Nanoseconds, Ours: float64(recovery.Serving), Peer: float64(bare), AtMost: true, Must: 2, Aim: 1.5},
		compare.Row{Work: "until every timer runs again", Unit: compare.Nanoseconds, Ours: float64(recovery.Awake), Peer: float64(bare), AtMost: true})
	return errors.Join(reportMemory(r, g, 3*gibibyte, 0), probeMemory(r, g))
}

// probeMemory times what a restart needs and a scan does not. A virtual machine
// whose host takes back free pages can be very slow at it.
func probeMemory(r *compare.Report, g *rig.Populated) error {
	usage, err := g.Usage()
	if err != nil {
		return err
	}
	memory, err := unix.Mmap(-1, 0, int(usage.Resident), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return err
	}
	began := time.Now()
	for i := 0; i < len(memory); i += os.Getpagesize() {
		memory[i] = 1
	}
	r.Printf("Only to get that much fresh memory takes one thread %s.", figure.Duration(time.Since(began)))
	return unix.Munmap(memory)
}

// readAll returns the size of a directory's files.
func readAll(dir string) (size int, err error) {
	names, err := filepath.Glob(filepath.Join(dir, "*"))
	buffer := make([]byte, mebibyte)
	for _, name := range names {
		f, err := os.Open(name)
		if err != nil {
			return 0, err
		}
		for n := 0; err == nil; size += n {
			n, err = f.Read(buffer)
		}
		_ = f.Close() // it was only read
		if !errors.Is(err, io.EOF) {
			return 0, err
		}
	}
	return size, err
}

type silent struct{ pebble.Logger }

func (silent) Infof(string, ...any) {}

// scan returns the size of a database's keys and values.
func scan(dir string) (size int, err error) {
	db, err := pebble.Open(dir, &pebble.Options{ReadOnly: true, Logger: silent{pebble.DefaultLogger}})
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	it, err := db.NewIter(nil)
	if err != nil {
		return 0, err
	}
	for it.First(); it.Valid(); it.Next() {
		size += len(it.Key()) + len(it.Value())
	}
	return size, it.Close()
}
