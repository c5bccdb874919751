package cli

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

// withNode returns a shell whose commands find a running node, named /hub.
func withNode(t *testing.T) shell {
	sh := newShell(t)
	sh.start("run --name /hub --state none --battery none --socket "+sh.path("sock"), "", "running")
	return sh
}

func TestANodeDescribesItself(t *testing.T) {
	sh := withNode(t)
	sh.prints("status", "node /hub, cognitive", "disk none")
	sh.prints("members", "/hub cognitive alive this node - -")
	sh.prints("alarms --json", `"alarms":[]`)
	sh.prints("why /nowhere", "unreachable, because there is no route and the store has no copy")
	sh.prints("ping /hub --count 2 --interval 1", "2 sent, 2 received, 0% lost", "rtt min/avg/max")
}

func TestAFaceAndItsRouteAreAddedChangedAndRemoved(t *testing.T) {
	sh := withNode(t)
	peer, err := net.Listen("tcp4", "127.0.0.1:0")
	testkit.Check(t, err)
	defer peer.Close()
	uri := "tcp4://" + peer.Addr().String()

	id := decode[struct{ Face uint64 }](t, sh.prints("route add /ward "+uri+" --cost 7 --json")).Face
	sh.prints("route list /ward", fmt.Sprint("/ward ", id, " ", uri, " 7 static child-inherit never"))
	sh.prints("route fib", fmt.Sprint("/ward ", id, " ", uri, " 7"))
	sh.prints("why /ward/hr", "forwarded, because the store has no copy", "cost 7 usable")
	sh.prints("__complete route remove /", "/ward")

	sh.prints("face create "+uri+" --permanent", fmt.Sprint("face ", id, " exists"), "permanent")
	sh.prints("face list", "permanent up")
	sh.prints(fmt.Sprint("face show ", id), "remote "+uri, "state up")

	sh.prints("route remove /ward "+uri, "route removed")
	sh.fails(exitFailed, "route remove /ward "+uri, "there is no such route")
	sh.prints("face destroy "+uri, "destroyed")
	sh.fails(exitFailed, "face show "+uri, "there is no such face")
}

func TestAStrategyIsSetAndUnset(t *testing.T) {
	sh := withNode(t)
	sh.prints("strategy set /ward multicast", "/ward uses multicast")
	sh.prints("strategy", "/ward multicast")
	sh.prints("strategy unset /ward")
	testkit.Equal(t, strings.Contains(sh.prints("strategy list"), "/ward"), false)
}

func TestAnObjectThatIsPutIsFetchedStoredAndErased(t *testing.T) {
	sh := withNode(t)
	content := strings.Repeat("0123456789", 25)
	sh.start("put /lab/notes --size 100 "+sh.write("notes", content), "", "segments 3")
	testkit.Equal(t, sh.prints("cat /lab/notes"), content)
	sh.prints("cs erase /lab --count 2", "erased under /lab: 2")
	sh.prints("cs config --admit off", "flags serve")
}

func TestPeekGetsWhatWasPoked(t *testing.T) {
	sh := withNode(t)
	hasEnded := sh.start("poke /lab/greeting", "hello", "waiting for an Interest")
	testkit.Equal(t, sh.prints("peek --payload /lab/greeting"), "hello")
	testkit.Eventually(t, "poke ends by itself", hasEnded)
}

func TestASensorsReadingsAreWatchedGotAndListed(t *testing.T) {
	sh := withNode(t)
	sh.start("sense synth://body --prefix /alice --signal hr --period 50ms --freshness 1h --state none", "", "")
	testkit.Equal(t, strings.Count(sh.prints("watch /alice/hr --count 3"), "bpm"), 3)
	sh.prints("get /alice/hr", "bpm fresh")
	sh.prints("ls /alice", "/alice/hr", "fresh here")
	sh.prints("why /alice/hr", "answered from the store", "Value of Information")
}
