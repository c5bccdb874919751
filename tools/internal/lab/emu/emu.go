// Package emu emulates a scenario's network, with a real soma run for each node in a network
// namespace of its own. A supervisor process holds the network. This package starts one,
// commands it, and plays timelines against it, from outside its namespaces.
package emu

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"github.com/soma-ndn/soma/tools/internal/lab/emu/plan"
	"github.com/soma-ndn/soma/tools/internal/lab/emu/supervisor"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
)

// SupervisorCommand is the subcommand of soma emu that must call Supervise.
const SupervisorCommand = "supervise"

// Supervise is the whole of the supervisor's process.
func Supervise() error { return supervisor.Main() }

// MistakeError is the fault of an argument.
type MistakeError string

func (e MistakeError) Error() string { return string(e) }

// Status is the present state of an emulation.
type Status = plan.Status

// Emulation is one that may be running.
type Emulation struct {
	id   string
	home plan.Home
	// These are set only for the process that started it.
	supervisor *exec.Cmd
	lifeline   *os.File
}

// Find returns the user's emulation with an ID, without checking that it runs.
func Find(id string) (*Emulation, error) {
	home, err := homeOf(id)
	return &Emulation{id: id, home: home}, err
}

// Options are the choices that a scenario leaves open.
type Options struct {
	// Shaping is "netem" or "user", or empty or "auto" for the first that the kernel allows.
	Shaping string
	// Logs is where the nodes' output goes. If it is empty, that ends with the emulation.
	Logs string
}

func (e *Emulation) planFor(s *scenario.Scenario, o Options) (p *plan.Plan, err error) {
	p = &plan.Plan{Home: e.home, Seed: s.Seed, Nodes: s.Nodes, Switches: s.Switches, Links: s.Links, Radio: s.Radio}
	var known bool
	if p.Shaping, known = map[string]string{"auto": "", "netem": plan.ModelNetem, "user": plan.ModelUser}[cmp.Or(o.Shaping, "auto")]; !known {
		return nil, MistakeError(fmt.Sprintf("bad --link-model %q: use auto, netem or user", o.Shaping))
	}
	if p.Logs, err = filepath.Abs(cmp.Or(o.Logs, filepath.Join(string(e.home), "logs"))); err != nil {
		return nil, err
	}
	if o.Logs != "" {
		if err := os.MkdirAll(p.Logs, 0o700); err != nil {
			return nil, MistakeError("--logs: " + err.Error())
		}
	}
	p.Program, err = os.Executable()
	return p, err
}

// start builds the network and starts its nodes. Unless it is detached, it ends with this process.
func (e *Emulation) start(ctx context.Context, p *plan.Plan) (err error) {
	held, err := lock(e.home)
	if errors.Is(err, errLocked) {
		return fmt.Errorf("the emulation %q is running; end it with 'soma emu --id %[1]s down', or give this one another --id", e.id)
	}
	if err != nil {
		return err
	}
	if err = furnish(p); err == nil {
		err = e.launch(p.Program, held)
	}
	if err != nil {
		_ = os.RemoveAll(string(e.home))
	}
	if _ = held.Close(); err != nil {
		return err
	}
	defer context.AfterFunc(ctx, func() { _ = e.lifeline.SetDeadline(time.Now()) })()
	var reply plan.Reply
	if err = json.NewEncoder(e.lifeline).Encode(p); err == nil {
		err = json.NewDecoder(e.lifeline).Decode(&reply)
	}
	if err != nil {
		return cmp.Or(ctx.Err(), fmt.Errorf("the supervisor ended while it was starting: %w", err))
	}
	return errorOf(reply)
}

func (e *Emulation) launch(program string, lock *os.File) error {
	fds, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM, 0)
	if err != nil {
		return err
	}
	syscall.CloseOnExec(fds[0])
	syscall.CloseOnExec(fds[1])
	_ = syscall.SetNonblock(fds[0], true) // for deadlines
	near, far := os.NewFile(uintptr(fds[0]), "lifeline"), os.NewFile(uintptr(fds[1]), "lifeline")
	defer far.Close()
	cmd, err := supervisor.Start(func() *exec.Cmd {
		cmd := exec.Command(program, "emu", "--id", e.id, SupervisorCommand)
		cmd.ExtraFiles = []*os.File{far, lock}
		return cmd
	})
	if err != nil {
		_ = near.Close()
		return err
	}
	e.supervisor, e.lifeline = cmd, near
	return os.WriteFile(pidFile(e.home), []byte(strconv.Itoa(cmd.Process.Pid)), 0o600)
}

// abandon ends an emulation that this process started, and returns once nothing is left of it.
func (e *Emulation) abandon() {
	if e.supervisor == nil {
		return
	}
	_ = e.lifeline.Close()
	defer time.AfterFunc(downTimeout, func() { _ = e.supervisor.Process.Kill() }).Stop()
	if e.supervisor.Wait() != nil {
		_ = e.sweep() // it was killed, and could not do that itself
	}
}

// sweep removes the folder of an emulation that is not running.
func (e *Emulation) sweep() error {
	held, err := lock(e.home)
	if err != nil {
		return err
	}
	defer held.Close()
	return os.RemoveAll(string(e.home))
}

// downTimeout is how long a supervisor gets to end by itself.
const downTimeout = 10 * time.Second

// Down ends the emulation, or clears up after one that was killed. It reports whether there was either.
func (e *Emulation) Down() (found bool, err error) {
	if _, err := os.Stat(string(e.home)); err != nil {
		return false, nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), downTimeout)
	defer cancel()
	_, _ = e.ask(ctx, plan.Request{Verb: plan.Down}) // if it does not answer, it is dead or about to be
	for limit := time.Now().Add(2 * downTimeout); time.Now().Before(limit); time.Sleep(10 * time.Millisecond) {
		if err = e.sweep(); !errors.Is(err, errLocked) {
			return true, err
		}
		// While the lock is held, the process ID is still the supervisor's.
		text, _ := os.ReadFile(pidFile(e.home))
		if pid, _ := strconv.Atoi(string(text)); ctx.Err() != nil && pid > 1 {
			_ = syscall.Kill(pid, syscall.SIGKILL)
		}
	}
	return true, fmt.Errorf("the emulation %q does not end", e.id)
}

// Apply makes an event happen now.
func (e *Emulation) Apply(ctx context.Context, event scenario.Event) error {
	_, err := e.ask(ctx, plan.Request{Verb: plan.Apply, Event: event})
	return err
}

// Status describes the nodes and links.
func (e *Emulation) Status(ctx context.Context) (Status, error) {
	reply, err := e.ask(ctx, plan.Request{Verb: plan.Report})
	return reply.Status, err
}

func (e *Emulation) ask(ctx context.Context, request plan.Request) (plan.Reply, error) {
	conn, err := e.send(request)
	if err != nil {
		return plan.Reply{}, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	reply, err := e.receive(conn)
	return reply, cmp.Or(ctx.Err(), err)
}

func (e *Emulation) send(request plan.Request, fds ...int) (*net.UnixConn, error) {
	conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: e.home.Control()})
	if err != nil {
		return nil, fmt.Errorf("no emulation %q is running; start one with 'soma emu up FILE'", e.id)
	}
	var rights []byte
	if len(fds) > 0 {
		rights = syscall.UnixRights(fds...)
	}
	if _, _, err = conn.WriteMsgUnix([]byte{0}, rights, nil); err == nil {
		err = json.NewEncoder(conn).Encode(request)
	}
	if err != nil {
		_ = conn.Close()
		return nil, e.ended()
	}
	return conn, nil
}

func (e *Emulation) receive(conn net.Conn) (reply plan.Reply, err error) {
	if json.NewDecoder(conn).Decode(&reply) != nil {
		return reply, e.ended()
	}
	return reply, errorOf(reply)
}

func (e *Emulation) ended() error { return fmt.Errorf("the emulation %q has ended", e.id) }

func errorOf(reply plan.Reply) error {
	switch {
	case reply.Error == "":
		return nil
	case reply.Mistake:
		return MistakeError(reply.Error)
	}
	return errors.New(reply.Error)
}
