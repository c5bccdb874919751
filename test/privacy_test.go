package test

import (
	"math"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

// study is a gateway and the hubs of two wearers. The first hub reaches the gateway only through the second.
type study struct {
	*authority
	desk, hub1, hub2   *daemon
	deskKeys, hub2Keys string
	uplink             *cable
	p1, p2             *oximeter
	state              string
}

func startStudy(t *testing.T, deskFlags ...string) *study {
	s := &study{authority: createNetwork(t), state: t.TempDir()}
	s.deskKeys = s.enrol("/desk", "gateway")
	s.hub2Keys = s.enrol("/hub2", "node", "--prefix", "/p2")
	s.desk = runNode(t, append(deskFlags, s.deskKeys, "--role", "gateway", "--state", s.state+"/desk")...)
	s.uplink = cableTo(t, s.desk)
	s.hub2 = runNode(t, s.hub2Keys, "--peer", s.uplink.uri, "--record", "/", "--state", s.state+"/hub2")
	s.hub1 = runNode(t, s.enrol("/hub1", "node", "--prefix", "/p1"), "--peer", s.hub2.uri("udp4"))
	s.p1 = s.hub1.oximeterAt(97.3, "/p1", s.enrol("/p1", "sensor"), "--alarm", "spo2 < 90")
	s.p2 = s.hub2.oximeterAt(95.1, "/p2", s.enrol("/p2", "sensor"))
	s.desk.awaitHeld("/p1/spo2", 3)
	return s
}

func TestAStolenHubYieldsNothingOfAWearerWhoseLastReadingsItDelivers(t *testing.T) {
	t.Parallel()
	s := startStudy(t)
	s.uplink.cut.Store(true)
	s.p1.read(81.7, 2)
	held := s.hub2.awaitAlarms("raised safe")[0]
	testkit.Eventually(t, "the second hub has the last reading", func() bool { return strings.Contains(s.hub2.soma("ls", "/p1/spo2", "--json").stdout, "seq=4") })
	s.p1.stop(syscall.SIGKILL)
	s.hub1.stop(syscall.SIGKILL)

	testkit.Equal(t, []any{held.Encrypted, math.IsNaN(float64(held.Value)), held.Wearer.String()}, []any{true, true, "/p1"})
	var seen string
	for _, args := range [][]string{{"get", "/p1/spo2"}, {"watch", "/p1/spo2"}, {"export", "/p1"}} {
		r := s.hub2.soma(args...)
		testkit.Equal(t, r.code, 1)
		testkit.Contains(t, r.stderr, "encrypted", "soma keys grant")
		seen += r.stdout
	}
	everything := s.hub2.soma("export", "/")
	testkit.Contains(t, everything.ok(t), "95.1")
	testkit.Contains(t, everything.stderr, "left out", "/p1/")
	listed := s.hub2.soma("ls").ok(t)
	testkit.Contains(t, listed, "(encrypted)", "95.1")
	testkit.Contains(t, s.hub2.soma("wearers", "list", "/p1").ok(t), ", encrypted", "/p1/spo2", " ago")
	seen += everything.stdout + listed + s.hub2.soma("alarms").ok(t) + s.hub2.soma("peek", "/p1/spo2", "-P", "-p").ok(t)

	s.uplink.cut.Store(false)
	delivered := s.desk.awaitAlarms("raised delivered")[0]
	testkit.Equal(t, []any{delivered.Rule, float64(delivered.Value)}, []any{"spo2 < 90", 81.7})
	s.desk.awaitHeld("/p1/spo2", 5)
	s.desk.awaitValue("/p1/spo2", 81.7)

	s.p2.stop(syscall.SIGTERM)
	testkit.Equal(t, s.hub2.stop(syscall.SIGTERM), 0)
	stolen := s.hub2.soma("export", "/", "--state", s.state+"/hub2", s.hub2Keys)
	testkit.Contains(t, stolen.ok(t), "95.1")
	seen += stolen.stdout + s.hub2.log.String()
	for _, secret := range []string{",97.3", ",81.7", "97.3 %", "81.7 %", "spo2 < 90"} {
		testkit.Equal(t, strings.Contains(seen, secret), false)
	}
}

func TestAGrantOpensThePastAndARevokedReaderGetsNothingNew(t *testing.T) {
	t.Parallel()
	s := startStudy(t)
	testkit.Contains(t, s.keys("grant", "/hub2", "/p1"), "/hub2 reads /p1,/p2,/hub2")
	s.give(s.deskKeys, s.keys("export"))
	s.hub2.awaitHeld("/p1/spo2", 3)

	testkit.Contains(t, s.keys("revoke", "/hub2", "/p1"), "/hub2 reads /p2,/hub2")
	s.give(s.deskKeys, s.keys("export"))
	testkit.Eventually(t, "the sensor changes its key", func() bool {
		s.p1.read(96.4, 1)
		return strings.Contains(s.hub2.soma("get", "/p1/spo2").stderr, "/hub2 may not read /p1/spo2")
	})
	s.p1.read(93.9, 1)
	s.desk.awaitValue("/p1/spo2", 93.9)
	s.desk.awaitHeld("/p1/spo2", s.p1.rows)
	testkit.Equal(t, strings.Contains(s.hub2.soma("export", "/p1").ok(t), "93.9"), false)

	// The sensor hands over its blocks as it stops. A gateway that changes its key while it is off still reads those.
	s.p1.stop(syscall.SIGTERM)
	testkit.Equal(t, s.desk.stop(syscall.SIGTERM), 0)
	s.give(s.deskKeys, s.keys("rotate", "/desk"))
	desk := runNode(t, s.deskKeys, "--role", "gateway", "--state", s.state+"/desk")
	desk.awaitHeld("/p1/spo2", s.p1.rows)
	testkit.Contains(t, desk.soma("wearers", "list").ok(t), "/p1", "spo2")
}

func TestANodesRulesAndDerivedStreamsReadOnlyWhatItMay(t *testing.T) {
	t.Parallel()
	s := startStudy(t, "--alarm", "/p1=spo2 < 95", "--derive", "/desk/drop=100 - /p1/spo2")
	s.p1.read(92.5, 1)
	testkit.Equal(t, float64(s.desk.awaitAlarms("raised delivered")[0].Value), 92.5)
	s.desk.awaitValue("/desk/drop", 7.5)
	testkit.Contains(t, s.hub2.soma("get", "/desk/drop").stderr, "/hub2 may not read /desk/drop")

	wide := runNode(t, s.enrol("/wide", "node", "--prefix", "/p2"), "--peer", s.desk.uri("udp4"), "--alarm", "/=spo2 < 80")
	testkit.Eventually(t, "a rule that covers more than its node may read says so", func() bool {
		return strings.Contains(wide.soma("alarms").ok(t), "/wide may not read /p1/spo2")
	})

	relayKeys := s.enrol("/relay", "node")
	for _, setting := range [][]string{{"--alarm", "/p1=spo2 < 95"}, {"--need", "/p1/spo2=within 1, 90% of the time"}, {"--derive", "/relay/drop=100 - /p1/spo2"}} {
		r := finish(t, nodeCommand(filepath.Join(testkit.SocketDir(t), "socket"), append(setting, relayKeys)...))
		testkit.Equal(t, r.code, 2)
		testkit.Contains(t, r.stderr, "/relay may not read /p1", "soma keys grant /relay")
	}
}
