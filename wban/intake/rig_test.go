package intake_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/node"
	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/security/keyfolder"
	"github.com/soma-ndn/soma/security/trust"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/export"
	"github.com/soma-ndn/soma/wban/intake"
	"github.com/soma-ndn/soma/wban/query"
	"github.com/soma-ndn/soma/wban/shim"
)

var (
	quiet = slog.New(slog.DiscardHandler)
	alice = ndn.MustName("/alice")
	// began is when each test starts. The node and its rules are an hour older.
	began = time.Date(2026, 1, 31, 8, 0, 0, 0, time.UTC)
)

// rig is an intake and a real gateway with a disk, in virtual time.
type rig struct {
	t      *testing.T
	config config.Config
	node   atomic.Pointer[node.Node]
	intake *intake.Intake
	// dropsPushes loses the readings that are sent as packets, as a node does that cannot verify them in time.
	dropsPushes atomic.Bool
}

// withRig takes the node's settings, each as "key: value".
func withRig(t *testing.T, hasKeys bool, settings []string, test func(r *rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(began.Add(-time.Hour)))
		r := &rig{t: t, config: config.Default()}
		r.config.Role = config.Gateway
		r.config.State = t.TempDir()
		if hasKeys {
			r.config.Keys = gatewayKeys(t)
		}
		for _, setting := range settings {
			key, value, _ := strings.Cut(setting, ": ")
			all := config.Settings()
			at := slices.IndexFunc(all, func(s config.Setting) bool { return s.Key == key })
			testkit.Check(t, all[at].Set(&r.config, value))
		}
		r.start()
		t.Cleanup(r.crash)
		time.Sleep(time.Until(began))
		test(r)
	})
}

func withAndWithoutKeys(t *testing.T, settings []string, test func(r *rig)) {
	t.Run("no keys", func(t *testing.T) { withRig(t, false, settings, test) })
	t.Run("keys", func(t *testing.T) { withRig(t, true, settings, test) })
}

// gatewayKeys returns the folder of a gateway that may publish for /alice.
func gatewayKeys(t *testing.T) string {
	folder, keys := keyfolder.Folder(filepath.Join(t.TempDir(), "root")), filepath.Join(t.TempDir(), "keys")
	_, err := folder.Create(ndn.MustName("/ward"))
	testkit.Check(t, err)
	root, err := folder.Root()
	testkit.Check(t, err)
	invitation, err := root.Invite(ndn.MustName("/desk"), trust.Terms{Kind: trust.Gateway, Prefixes: []ndn.Name{alice}})
	testkit.Check(t, err)
	_, err = keyfolder.Folder(keys).Join(invitation)
	testkit.Check(t, err)
	return keys
}

func (r *rig) start() {
	n, err := node.New(r.config, quiet)
	testkit.Check(r.t, err)
	r.node.Store(n)
	r.intake = r.newIntake()
}

func (r *rig) newIntake() *intake.Intake {
	return intake.New(shim.Config{Client: client.Options{Dial: r.dial, Keys: r.config.Keys}, Log: quiet})
}

// crash ends the node first, so that the intake can hand nothing over.
func (r *rig) crash() {
	if n := r.node.Swap(nil); n != nil {
		n.Close()
	}
	testkit.Check(r.t, r.intake.Close())
}

func (r *rig) dial(ctx context.Context) (net.Conn, error) {
	if n := r.node.Load(); n != nil {
		conn, err := n.Dial(ctx)
		return lossyConn{conn, &r.dropsPushes}, err
	}
	return nil, errors.New("no socket")
}

type lossyConn struct {
	net.Conn
	dropsData *atomic.Bool
}

func (c lossyConn) Write(wire []byte) (int, error) {
	var frame ndn.Frame
	if c.dropsData.Load() && frame.Parse(wire) == nil && new(ndn.Data).Parse(frame.Payload) == nil {
		return len(wire), nil
	}
	return c.Conn.Write(wire)
}

// order gives the gateway an order about /alice.
func (r *rig) order(verb string) {
	c, err := client.Dial(r.t.Context(), client.Options{Dial: r.dial})
	testkit.Check(r.t, err)
	defer c.Close()
	_, err = client.Call[api.Erasures](r.t.Context(), c, verb, api.Act{Name: alice})
	testkit.Check(r.t, err)
}

func (r *rig) try(wearer ndn.Name, message string) (intake.Receipt, error) {
	return r.intake.Store(r.t.Context(), wearer, intake.Parse([]byte(message), intake.Options{Arrived: time.Now()}))
}

// store returns how many values of /alice's were new, and how many were there.
func (r *rig) store(message string) [2]int {
	r.t.Helper()
	receipt, err := r.try(alice, message)
	testkit.Check(r.t, errors.Join(err, receipt.Err()))
	return [2]int{receipt.Stored, receipt.AlreadyThere}
}

// each returns a line for each value of a signal. They are a second apart, from a time after the test began.
func each(signal string, from time.Duration, values ...int) string {
	var lines strings.Builder
	for i, value := range values {
		fmt.Fprintf(&lines, "time=%d %s=%d\n", began.Add(from).Unix()+int64(i), signal, value)
	}
	return lines.String()
}

func sinceBegan(at time.Time) time.Duration { return at.Sub(began).Round(time.Millisecond) }

type rows []string

func (all *rows) Close() error { return nil }

func (all *rows) Write(row export.Row) error {
	if row.Event == "" {
		*all = append(*all, fmt.Sprint(sinceBegan(row.Time), " ", *row.Value))
	}
	return nil
}

// exported lists the samples of /alice.
func (r *rig) exported() []string {
	var all rows
	_, err := export.Export(r.t.Context(), r.node.Load().API(), export.Selection{Prefix: alice}, &all)
	testkit.Check(r.t, err)
	return all
}

func (r *rig) get(stream string) query.Answer {
	r.t.Helper()
	c, err := client.Dial(r.t.Context(), client.Options{Dial: r.dial})
	testkit.Check(r.t, err)
	defer c.Close()
	answer, err := query.Get(r.t.Context(), c, ndn.MustName(stream))
	testkit.Check(r.t, err)
	return answer
}

// alarms lists each event with its time, once a review has had time to end.
func (r *rig) alarms() (events []string) {
	time.Sleep(5 * time.Second)
	held, err := r.node.Load().API().Alarms(r.t.Context(), desk.Filter{})
	testkit.Check(r.t, err)
	for _, a := range held.Alarms {
		if a.Fault == "" {
			events = append(events, fmt.Sprint(a.Event, " ", sinceBegan(*a.Time)))
		}
	}
	return events
}

func (r *rig) setRule(rule string) {
	_, err := r.node.Load().API().SetRule(r.t.Context(), api.Act{Prefix: "/alice", Rule: rule})
	testkit.Check(r.t, err)
}
