package scenario

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/node/config"
)

func TestMiniNDNQuirks(t *testing.T) {
	s := load(t, `; Links may come first.
[links]
ONE:two delay=10ms bw=0.25 loss=1 max_queue_size=50
two:S1   delay=1.5msec	jitter=500us use_htb=True
two:one delay=99ms
s1:three _

[nodes]
One: _ radius=1 angle=2,3
# no placeholder
two: nfd-log-level=DEBUG
three:
[switches]
s1: _
[faces]
one:two cost=42
one:three _
[cars]
`)
	testkit.Equal(t, s.Nodes, []Node{{Name: "one", Role: config.Cognitive}, {Name: "two", Role: config.Cognitive}, {Name: "three", Role: config.Cognitive}})
	testkit.Equal(t, s.Links, []Link{
		{A: "one", B: "two", Transport: UDP, Shape: Shape{Delay: 10 * time.Millisecond, Rate: 250e3, Loss: 0.01, Queue: 50}},
		{A: "two", B: "s1", Transport: UDP, Shape: Shape{Delay: 1500 * time.Microsecond, Jitter: 500 * time.Microsecond}},
		{A: "s1", B: "three", Transport: UDP},
	})
	testkit.Equal(t, s.Duration, 0)
	testkit.Equal(t, len(s.Notes), 6)
	testkit.Contains(t, strings.Join(s.Notes, "\n"), `line 4: the link parameter "use_htb"`, "line 5: a second link",
		`line 9: the node parameter "angle"`, `line 11: the node parameter "nfd-log-level"`, "line 16 and 1 more: [faces]")
}

// repeat joins a line for each number from 1 to count.
func repeat(format string, count int) string {
	var text strings.Builder
	for i := range count {
		fmt.Fprintf(&text, format+"\n", i+1)
	}
	return text.String()
}

func TestNotesAreGathered(t *testing.T) {
	s := load(t, "[links]\n[nodes]\n"+repeat("n%d: _ radius=1", 200))
	testkit.Equal(t, len(s.Notes), 1)
	testkit.Contains(t, s.Notes[0], `line 3 and 199 more: the node parameter "radius" has no effect`)
	testkit.Equal(t, len(load(t, "[links]\n[nodes]\n"+repeat("n%d: key%[1]d=1", 200)).Notes), maxNotes+1)
}

func TestMiniNDNMistakesNameTheirLine(t *testing.T) {
	const head = "[nodes]\na: _\nb: _\n[switches]\nx: _\ny: _\nz: _\n[links]\n"
	for _, c := range [][2]string{
		{"§My network\n" + head, "before any section"},
		{"§[Nodes]\n", "write [Nodes] as [nodes]"},
		{"§[nodes\n", "bad section"},
		{"§[nodes]\n[links]\n", "[nodes] is empty"},
		{head + "§[nodes]\n", "appears twice"},
		{"[nodes]\na: _\n§A: _\n", "declared twice: line 2"},
		{"[nodes]\n§../a: _\n", "bad name"},
		{"[nodes]\n§" + strings.Repeat("n", MaxName+1) + ": _\n", "up to 32"},
		{"[nodes]\n§localhost: _\n", "NDN keeps"},
		{"[nodes]\n§a:b delay=1ms\n", "belongs under [links]"},
		{"[nodes]\n" + repeat("n%d: _", MaxNodes) + "§more: _\n", "1024 nodes"},
		{head + "§a b delay=1ms\n", "with a colon"},
		{head + "§a:a delay=1ms\n", "itself"},
		{head + "a:b delay=1ms\n§a:b delay=2ms\n", "linked already, on line 9"},
		{head + "x:y _\nz:y _\n§z:x _\n", "loop of switches"},
		{head + "§a:b delay=10\n", `"10"`},
		{head + "§a:b delay=1ms # slow\n", "a comment needs a line of its own"},
		{head + "§a:b delay=1ms jitter=2ms\n", "more than the delay"},
		{head + "§a:b bw=10Mbit\n", "number of Mbit/s"},
		{head + "§a:b loss=nan\n", "0 to 100"},
		{head + "§a:b max_queue_size=1.5\n", "number of frames"},
	} {
		t.Run(c[1], func(t *testing.T) { refused(t, c[0], c[1]) })
	}
}
