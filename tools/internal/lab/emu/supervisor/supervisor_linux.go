package supervisor

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"os/signal"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/soma-ndn/soma/tools/internal/lab/emu/fabric"
	"github.com/soma-ndn/soma/tools/internal/lab/emu/plan"
)

// Start runs a program whose arguments make it call Main, in namespaces of its own and detached from the terminal.
// Without the privilege to make those namespaces, it makes a user namespace too.
func Start(program string, args []string, lifeline, lock *os.File) (*exec.Cmd, error) {
	const flags = syscall.CLONE_NEWNET | syscall.CLONE_NEWPID | syscall.CLONE_NEWNS
	command := func(attributes *syscall.SysProcAttr) *exec.Cmd {
		return &exec.Cmd{Path: program, Args: append([]string{program}, args...), ExtraFiles: []*os.File{lifeline, lock}, SysProcAttr: attributes}
	}
	cmd := command(&syscall.SysProcAttr{Setsid: true, Cloneflags: flags})
	if err := cmd.Start(); !errors.Is(err, syscall.EPERM) {
		return cmd, err
	}
	cmd = command(&syscall.SysProcAttr{
		Setsid: true, Cloneflags: flags | syscall.CLONE_NEWUSER,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}, GidMappings: []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}},
	})
	if err := cmd.Start(); err != nil {
		return nil, fmt.Errorf("cannot make namespaces: %w; %s", err, needsNamespaces)
	}
	return cmd, nil
}

const needsNamespaces = "run it as root, or allow user namespaces (the sysctls user.max_user_namespaces, " +
	"kernel.unprivileged_userns_clone and kernel.apparmor_restrict_unprivileged_userns; in a container, its seccomp profile)"

type supervisor struct {
	plan     plan.Plan
	end      context.CancelFunc // makes Main return
	detached atomic.Bool
	children *children

	mu      sync.Mutex // guards the fields below
	fabric  *fabric.Fabric
	nodes   map[string]*node
	sensing bool
	faults  []string
}

// Main builds the network that its lifeline describes, and serves requests until it is told to end.
func Main() error {
	if os.Getpid() != 1 {
		return errors.New("this is the emulator's own process; use soma emu up or soma emu run")
	}
	syscall.CloseOnExec(plan.Lifeline)
	syscall.CloseOnExec(plan.Lock)
	dropInherited()
	// With a /proc of its own, ps and kill agree about process IDs. Some containers refuse that, which harms nothing else.
	if syscall.Mount("", "/", "", syscall.MS_REC|syscall.MS_SLAVE, "") == nil {
		_ = syscall.Mount("proc", "/proc", "proc", syscall.MS_NOSUID|syscall.MS_NODEV|syscall.MS_NOEXEC, "")
	}
	signalled, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	running, end := context.WithCancel(signalled)
	s := &supervisor{end: end, children: newChildren(), nodes: map[string]*node{}}
	lifeline := os.NewFile(plan.Lifeline, "lifeline")
	if err := json.NewDecoder(lifeline).Decode(&s.plan); err != nil {
		return err
	}
	go func() {
		_, _ = io.Copy(io.Discard, lifeline) // which returns once the process that started this one has gone
		if !s.detached.Load() {
			s.end()
		}
	}()
	go func() { _ = json.NewEncoder(lifeline).Encode(replyFor(s.build())) }()
	<-running.Done()
	s.children.killAll() // so that none writes to the folder again
	return os.RemoveAll(string(s.plan.Home))
}

// dropInherited closes the descriptors that the user's shell had open, such as a pipe that it
// waits on. Go opens its own as close-on-exec, so they are told apart by that.
func dropInherited() {
	open, _ := os.ReadDir("/proc/self/fd")
	for _, entry := range open {
		fd, _ := strconv.Atoi(entry.Name())
		if flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0); fd > plan.Lock && err == nil && flags&unix.FD_CLOEXEC == 0 {
			_ = unix.Close(fd)
		}
	}
}

func (s *supervisor) build() (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: s.plan.Home.Control()})
	if err != nil {
		return err
	}
	go s.accept(listener)
	s.fabric, err = fabric.Build(&s.plan)
	if errors.Is(err, syscall.EPERM) || errors.Is(err, syscall.ENOSPC) {
		return fmt.Errorf("%w; %s", err, needsNamespaces)
	}
	if err != nil {
		return err
	}
	return s.startAll()
}
