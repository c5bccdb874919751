package test

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/soma-ndn/soma/internal/testkit"
)

// TestScripts plays testdata/script. Beside the usual commands, a script has:
//
//	exits CODE ARG...   run soma, and check its exit code
//	until TEXT ARG...   run soma again and again, until its output matches TEXT
func TestScripts(t *testing.T) {
	t.Parallel()
	testscript.Run(t, testscript.Params{
		Dir: filepath.Join("testdata", "script"),
		Setup: func(env *testscript.Env) error {
			sockets := testkit.SocketDir(t)
			env.Setenv("PATH", filepath.Dir(binary)+string(os.PathListSeparator)+env.Getenv("PATH"))
			env.Setenv("SOCKETS", sockets)
			env.Setenv("XDG_STATE_HOME", filepath.Join(sockets, "state"))
			env.Setenv("NDN_CLIENT_TRANSPORT", "unix://"+sockets+"/a")
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": func(ts *testscript.TestScript, _ bool, args []string) {
				err, code := ts.Exec("soma", args[1:]...), 0
				if exit, ok := errors.AsType[*exec.ExitError](err); ok {
					code = exit.ExitCode()
				} else {
					ts.Check(err)
				}
				if strconv.Itoa(code) != args[0] {
					ts.Fatalf("exit code %d, want %s", code, args[0])
				}
			},
			"until": func(ts *testscript.TestScript, _ bool, args []string) {
				for limit := time.Now().Add(30 * time.Second); ; time.Sleep(20 * time.Millisecond) {
					if _ = ts.Exec("soma", args[1:]...); regexp.MustCompile(args[0]).MatchString(ts.ReadFile("stdout")) {
						return
					}
					if time.Now().After(limit) {
						ts.Fatalf("the output never matched %q", args[0])
					}
				}
			},
		},
	})
}

func TestEveryCommandHasAnExample(t *testing.T) {
	t.Parallel()
	for command := range commandFlags() {
		if !strings.HasPrefix(command, "completion") {
			testkit.Contains(t, finish(t, exec.Command(binary, append(strings.Fields(command), "--help")...)).ok(t), "Examples:\n  ")
		}
	}
}
