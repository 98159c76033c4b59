package media

import (
	"errors"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mgw/mgw/engine/internal/driver"
	"github.com/mgw/mgw/internal/lab/needs"
)

// inOwnNetwork runs the test again in a new network namespace that has only lo,
// and reports whether this is that run.
func inOwnNetwork(t *testing.T, environment ...string) bool {
	const marker = "MGW_TEST_OWN_NETWORK"
	if os.Getenv(marker) != "" {
		ip(t, "link set lo up")
		return true
	}
	needs.Program(t, "ip")
	again := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	again.Env = append(append(os.Environ(), environment...), marker+"=1")
	again.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	output, err := again.CombinedOutput()
	if exit := new(exec.ExitError); errors.As(err, &exit) && !strings.Contains(string(output), "not permitted") {
		t.Fatalf("%s", output)
	}
	needs.Available(t, "a network namespace", err)
	return false
}

func ip(t *testing.T, args string) {
	t.Helper()
	if output, err := exec.CommandContext(t.Context(), "ip", strings.Fields(args)...).CombinedOutput(); err != nil {
		t.Fatalf("ip %s: %s", args, output)
	}
}

func (r *rig) reported(kind driver.ReportKind, pool int) {
	r.Helper()
	select {
	case got := <-r.reports:
		if got.Kind != kind || got.Party != driver.Endpoint(pool, 0) {
			r.Fatalf("got %+v, want kind %d for pool %d", got, kind, pool)
		}
	case <-time.After(patience):
		r.Fatal("no report")
	}
}

func TestAddressLeavesTheHost(t *testing.T) {
	if !inOwnNetwork(t) {
		return
	}
	r := start(t, configure(t, "127.71.0.1", "198.51.100.1"))
	if err := r.CheckAddresses(); err == nil || !strings.Contains(err.Error(), "media[1].addresses: this host does not have 198.51.100.1") {
		t.Fatal(err)
	}
	r.reported(driver.PoolFound, 0)
	r.reported(driver.PoolLost, 1)
	ip(t, "address add 198.51.100.1/32 dev lo")
	r.reported(driver.PoolFound, 1)
	a, b := r.join(r.leg(0, 0), r.leg(1, 0))
	r.passes(a, b)
	ip(t, "address del 198.51.100.1/32 dev lo")
	r.reported(driver.PoolLost, 1)
	r.stops(Refused, a)
	ip(t, "address add 198.51.100.1/32 dev lo")
	r.reported(driver.PoolFound, 1)
	r.passes(a, b)
}

func TestRoutedPrefixes(t *testing.T) {
	if !inOwnNetwork(t) {
		return
	}
	ip(t, "route add local 198.51.100.0/24 dev lo")
	ip(t, "route add local 2001:db8::/64 dev lo")
	ip(t, "address add 203.0.113.1/32 dev lo")
	cfg := configure(t, "198.51.100.0/24", "2001:db8::/64")
	cfg.Control.Listen = netip.MustParseAddrPort("0.0.0.0:2944")
	r := start(t, cfg)
	r.must(r.CheckAddresses())
	a, b := r.join(r.leg(0, 300), r.leg(1, 1_000_000))
	r.passes(a, b)
	r.passes(b, a)
	a.point(netip.MustParseAddrPort("203.0.113.1:2944"))
	r.apply(a)
	r.stops(OwnPort, b)
}

func TestAPacketLongerThanItsLinkTakesIsStillRelayed(t *testing.T) {
	if !inOwnNetwork(t) {
		return
	}
	ip(t, "link set lo mtu 1300")
	r := start(t, configure(t, "127.71.0.0/24"))
	a, b := r.call(0)
	for _, size := range []int{160, 3000, 160} {
		r.hears(&b.phone.Port, r.say(a, pcma.Type, make([]byte, size)...), b.at)
	}
}
