// Package monitor keeps the Go runtime's monitor thread asleep.
//
// Once a goroutine has gone 10 ms without the scheduler, the monitor takes its processor
// at every system call, and wakes every 20 µs to look for more. That can cost a fifth
// of the time of a goroutine that waits only in system calls.
package monitor

import (
	"runtime"
	"time"
)

// Soother belongs to one such goroutine. Its zero value is ready.
type Soother struct{ yielded time.Time }

// Soothe comes before each wait, and yields now and then.
func (s *Soother) Soothe() {
	const interval = 7 * time.Millisecond
	if time.Since(s.yielded) >= interval {
		runtime.Gosched()
		s.yielded = time.Now()
	}
}
