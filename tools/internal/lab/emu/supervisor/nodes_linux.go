package supervisor

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/security/keyfolder"
	"github.com/soma-ndn/soma/tools/internal/lab/emu/plan"
	"github.com/soma-ndn/soma/tools/internal/lab/scenario"
)

const (
	// startTimeout is only there to end a wait that has already failed.
	startTimeout = time.Minute
	// The processes of a network with more than manyNodes run at a lower priority, but for those on gateways.
	manyNodes = 32
	maxFaults = 64
)

// node is an emulated machine. Its first process is soma run, and the others are its sensors.
type node struct {
	scenario.Node
	processes []*process
}

type process struct {
	*child
	verb, log string
	killed    atomic.Bool
}

// failure describes how a process ended, with the last line of its log.
func (p *process) failure(node string) string {
	output, _ := os.ReadFile(p.log)
	lines := strings.Split(strings.TrimSpace(string(output)), "\n")
	return fmt.Sprintf("soma %s on %s ended by itself (%v): %s", p.verb, node, p.fate(), lines[len(lines)-1])
}

func (n *node) running() bool { return len(n.processes) > 0 && n.processes[0].running() }

func (s *supervisor) startAll() error {
	for _, described := range s.plan.Nodes {
		n := &node{Node: described}
		s.nodes[n.Name] = n
		err := os.MkdirAll(s.plan.Home.Node(n.Name), 0o700)
		if err == nil && n.Battery != nil {
			err = s.charge(n, *n.Battery)
		}
		if err == nil && !n.Off {
			err = s.boot(n)
		}
		if err != nil {
			return err
		}
	}
	for _, n := range s.plan.Nodes {
		if n.Off {
			continue
		}
		if err := s.await(s.nodes[n.Name]); err != nil {
			return err
		}
	}
	return nil
}

func (s *supervisor) file(n *node, name string) string {
	return filepath.Join(s.plan.Home.Node(n.Name), name)
}

// charge replaces the battery's file in one step, so that the node never reads it empty.
func (s *supervisor) charge(n *node, percent int) error {
	if err := os.WriteFile(s.file(n, "battery.new"), []byte(strconv.Itoa(percent)), 0o600); err != nil {
		return err
	}
	return os.Rename(s.file(n, "battery.new"), s.file(n, "battery"))
}

func (s *supervisor) boot(n *node) error {
	s.kill(n) // sensors may have outlived a node that crashed
	battery := "none"
	if n.Battery != nil {
		battery = s.file(n, "battery")
	}
	args := append([]string{"run", "--name=/" + n.Name, "--role=" + string(n.Role), "--battery=" + battery}, s.fabric.Flags(n.Name)...)
	if !s.plan.Keys {
		args = append(args, "--insecure") // Its links lead only to the emulation's other nodes.
	}
	if err := os.Remove(s.plan.Home.Socket(n.Name)); err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	return s.spawn(n, 0, args, n.Settings)
}

// await waits for a node's socket, which is the last thing that it opens.
func (s *supervisor) await(n *node) error {
	for limit := time.Now().Add(startTimeout); time.Now().Before(limit); time.Sleep(2 * time.Millisecond) {
		if !n.running() {
			return errors.New(n.processes[0].failure(n.Name))
		}
		if _, err := os.Stat(s.plan.Home.Socket(n.Name)); err == nil {
			return nil
		}
	}
	return fmt.Errorf("%s has not started after %v", n.Name, startTimeout)
}

func (s *supervisor) sense(n *node) error {
	for i, sensor := range n.Sensors {
		if err := s.spawn(n, i+1, []string{"sense", sensor.Source, "--prefix=" + sensor.Prefix.String()}, sensor.Settings); err != nil {
			return err
		}
	}
	return nil
}

// keysOf returns the variable that names the key folder of a node or of one of its sensors. It is set even with no keys, so
// that no emulated process uses the host's.
func (s *supervisor) keysOf(n *node, sensor int) string {
	if !s.plan.Keys {
		return keyfolder.Environment + "=" + keyfolder.None
	}
	return keyfolder.Environment + "=" + s.plan.Home.Keys(n.Name, sensor)
}

// spawn runs soma as one of a node's sensors, counted from 1, or with 0 as the node itself.
func (s *supervisor) spawn(n *node, sensor int, args []string, settings []scenario.Setting) error {
	suffix := plan.Suffix(sensor)
	state := config.None
	if n.State {
		state = s.file(n, "state"+suffix)
	}
	args = append(args, "--socket="+s.plan.Home.Socket(n.Name), "--state="+state)
	for _, setting := range settings {
		args = append(args, "--"+setting.Key+"="+setting.Value)
	}
	p := &process{verb: args[0], log: filepath.Join(s.plan.Logs, n.Name+suffix+".log")}
	log, err := os.OpenFile(p.log, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	cmd := &exec.Cmd{
		Path: s.plan.Program, Args: append([]string{s.plan.Program}, args...), Env: append(os.Environ(), s.keysOf(n, sensor)),
		Stdout: log, Stderr: log, SysProcAttr: &syscall.SysProcAttr{Setpgid: true},
	}
	p.child, err = s.startOn(n, cmd, func() { s.lowerPriority(n) })
	if err != nil {
		return fmt.Errorf("cannot start %s: %w", n.Name, err)
	}
	n.processes = append(n.processes, p)
	go func() {
		<-p.ended
		if !p.killed.Load() {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.faults = append(s.faults[max(len(s.faults)+1-maxFaults, 0):], p.failure(n.Name))
		}
	}()
	return nil
}

// startOn starts a command in a node's namespace. It first calls prepare, on a thread that ends afterwards.
// The command inherits whatever prepare changes about that thread.
func (s *supervisor) startOn(n *node, cmd *exec.Cmd, prepare func()) (started *child, err error) {
	err = s.fabric.Within(n.Name, func() (err error) {
		prepare()
		started, err = s.children.start(cmd)
		return err
	})
	return started, err
}

// lowerPriority lowers the calling thread's priority if the network is large. The supervisor carries the links,
// and a gateway works for every node, so neither must have to compete as an equal with hundreds of nodes.
func (s *supervisor) lowerPriority(n *node) {
	if len(s.plan.Nodes) > manyNodes && n.Role != config.Gateway {
		_ = syscall.Setpriority(syscall.PRIO_PROCESS, syscall.Gettid(), 10) // which fails if it is lower already
	}
}

// kill ends a node and its sensors with no warning, as a loss of power would.
func (s *supervisor) kill(n *node) {
	for _, p := range n.processes {
		p.killed.Store(true)
		s.children.signal(p.child, syscall.SIGKILL)
	}
	for _, p := range n.processes {
		<-p.ended
	}
	n.processes = nil
}

// memory returns the proportional set size of the node's process, or 0 if that cannot be read.
func (n *node) memory() (size int64) {
	// Where /proc is still the host's, the node's process ID would name another process in it.
	if self, _ := os.Readlink("/proc/self"); self != "1" || !n.running() {
		return 0
	}
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/smaps_rollup", n.processes[0].pid))
	_, rest, _ := bytes.Cut(text, []byte("\nPss:"))
	_, _ = fmt.Sscan(string(rest), &size)
	return size << 10
}
