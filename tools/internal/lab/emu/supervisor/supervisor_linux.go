package supervisor

import (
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

// Start starts a command that calls Main, in namespaces of its own and apart from the
// terminal. Without the privilege for that, it takes a user namespace too.
func Start(command func() *exec.Cmd) (*exec.Cmd, error) {
	const flags = syscall.CLONE_NEWNET | syscall.CLONE_NEWPID | syscall.CLONE_NEWNS
	cmd := command()
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Cloneflags: flags}
	if err := cmd.Start(); !errors.Is(err, syscall.EPERM) {
		return cmd, err
	}
	cmd = command()
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Setsid: true, Cloneflags: flags | syscall.CLONE_NEWUSER,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}, GidMappings: []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}},
	}
	if err := cmd.Start(); err != nil {
		return nil, fmt.Errorf("cannot make namespaces: %w; %s", err, needsNamespaces)
	}
	return cmd, nil
}

const needsNamespaces = "run it as root, or allow user namespaces (the sysctls user.max_user_namespaces, " +
	"kernel.unprivileged_userns_clone and kernel.apparmor_restrict_unprivileged_userns; in a container, its seccomp profile)"

type supervisor struct {
	plan     plan.Plan
	stop     chan os.Signal
	detached atomic.Bool
	children *children

	mu      sync.Mutex // for the rest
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
	s, lifeline := &supervisor{stop: make(chan os.Signal, 1), children: newChildren(), nodes: map[string]*node{}}, os.NewFile(plan.Lifeline, "lifeline")
	signal.Notify(s.stop, syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	if err := json.NewDecoder(lifeline).Decode(&s.plan); err != nil {
		return err
	}
	go func() {
		if _, _ = io.Copy(io.Discard, lifeline); !s.detached.Load() {
			s.end()
		}
	}()
	go func() { _ = json.NewEncoder(lifeline).Encode(replyFor(s.build())) }()
	<-s.stop
	s.children.killAll() // so that none writes to the folder again
	return os.RemoveAll(string(s.plan.Home))
}

func (s *supervisor) end() {
	select {
	case s.stop <- syscall.SIGTERM:
	default:
	}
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
	if s.fabric, err = fabric.Build(&s.plan); errors.Is(err, syscall.EPERM) || errors.Is(err, syscall.ENOSPC) {
		return fmt.Errorf("%w; %s", err, needsNamespaces)
	} else if err != nil {
		return err
	}
	return s.startAll()
}
