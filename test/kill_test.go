package test

import (
	"context"
	"flag"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/reading"
)

var kills = flag.Int("kills", 20, "how many times to kill a node while it writes")

// raiseUntil hands over alarms one after another, and returns those that were receipted.
func raiseUntil(ctx context.Context, c *client.Client, epoch uint64, started chan<- struct{}) (receipted []string) {
	for at := (reading.Position{Epoch: epoch}); at.Seq < 16; at = at.Next() {
		d := ndn.Data{Name: at.In(ndn.MustName("/alice/alarm")), MetaInfo: alarm.Meta()}
		d.Content, _ = alarm.Event{Rule: "hr > 1", Raised: true}.Encode()
		receipt, err := client.Call[alarm.Receipt](ctx, c, nodecall.VerbAlarm, nodecall.Packet{Wire: d.AppendSigned(nil, c.Signer()), AgeExact: true})
		if at.Seq == 0 {
			close(started)
		}
		if err != nil {
			break
		}
		if receipt.State > 0 && receipt.Durable {
			receipted = append(receipted, d.Name.String())
		}
	}
	return receipted
}

// Halfway the node gets keys, so some kills fall while its store is being encrypted.
func TestNoKillLosesAReceiptedAlarm(t *testing.T) {
	t.Parallel()
	random, socket := rand.New(rand.NewPCG(1, 1)), filepath.Join(testkit.SocketDir(t), "s")
	settings := []string{"--name", "/desk", "--role", "gateway", "--record", "/alice", "--cs-capacity", "1MiB", "--state", t.TempDir()}
	var receipted []string
	keys, cutShort := "--keys=none", 0
	for round := 0; ; round++ {
		if round == *kills/2 {
			keys = createNetwork(t).enrol("/desk", "gateway", "--prefix", "/alice")
			for i := range time.Duration(5) {
				p := launch(t, exec.Command(binary, append([]string{"run", "--socket", socket, keys}, settings...)...))
				time.Sleep(i * 30 * time.Millisecond)
				p.stop(syscall.SIGKILL)
			}
		}
		d, held := runNodeAt(t, socket, append(settings, keys)...), map[string]bool{}
		for _, a := range d.alarms() {
			held[a.Name.String()] = true
		}
		for _, name := range receipted {
			testkit.Equal(t, map[string]bool{name: held[name]}, map[string]bool{name: true})
		}
		if round == *kills {
			break
		}
		sensor := d.sense("synth://body", "--prefix", "/alice/chest", "--speed", "100", keys)
		ctx, cancel := context.WithCancel(t.Context())
		c, err := client.Dial(ctx, client.Options{Transport: socket, Keys: strings.TrimSuffix(strings.TrimPrefix(keys, "--keys="), "none")})
		testkit.Check(t, err)
		started, result := make(chan struct{}), make(chan []string)
		go func() { result <- raiseUntil(ctx, c, uint64(round), started) }()
		<-started
		time.Sleep(time.Duration(random.Int64N(int64(20 * time.Millisecond))))
		d.stop(syscall.SIGKILL)
		cancel()
		got := <-result
		receipted, cutShort = append(receipted, got...), cutShort+min(16-len(got), 1)
		testkit.Check(t, c.Close())
		sensor.stop(syscall.SIGKILL)
	}
	t.Logf("%d kills, %d of them amid alarms; %d alarms receipted", *kills, cutShort, len(receipted))
	testkit.Equal(t, len(receipted) >= *kills, true)
}
