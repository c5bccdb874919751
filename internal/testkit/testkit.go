// Package testkit holds the few helpers that tests in every folder share.
package testkit

import (
	"encoding/hex"
	"flag"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"syscall"
	"testing"
	"time"
)

// T is what testing.T, testing.B and rapid.T have in common.
type T interface {
	Helper()
	Fatalf(format string, args ...any)
}

// Main runs a package's tests with property tests seeded, so that every run
// tries the same cases. Pass -rapid.seed to try others.
func Main(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // A package with no property tests has no such flag.
	os.Exit(m.Run())
}

// Hex decodes hexadecimal digits, which spaces may separate.
func Hex(digits string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(digits), ""))
	if err != nil {
		panic(err)
	}
	return b
}

// Check ends the test if err is not nil.
func Check(t T, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("unexpected error: %v", err)
	}
}

// Equal ends the test unless got and want are deeply equal.
func Equal[V any](t T, got, want V) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("\n got %+v\nwant %+v", got, want)
	}
}

// Contains ends the test unless text holds every part.
func Contains(t T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Fatalf("%q is missing from:\n%s", part, text)
		}
	}
}

// Fails ends the test unless err is an error whose text holds every part.
func Fails(t T, err error, parts ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error, want one with %q", parts)
		return
	}
	Contains(t, err.Error(), parts...)
}

// Eventually waits for a condition. Its limit is only there to end a test that
// has already failed.
func Eventually(t T, what string, done func() bool) {
	t.Helper()
	for limit := time.Now().Add(30 * time.Second); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// Missing skips a test whose prerequisite is absent, or fails it under CI.
func Missing(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal(reason)
	}
	t.Skip(reason)
}

// Root is the top folder of the repository.
func Root() string { return root }

// root is found before any test can change its working directory, which starts as its package's.
var root = findRoot()

func findRoot() string {
	dir, _ := os.Getwd()
	for dir != filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			break
		}
		dir = filepath.Dir(dir)
	}
	return dir
}

// Shared returns the path of third-party material that is kept beside the
// repository, in a folder named shared.
func Shared(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join(Root(), "..", "shared", name)
	if _, err := os.Stat(path); err != nil {
		Missing(t, "needs third-party material that is not part of the repository: "+path)
	}
	return path
}

// SocketDir is a temporary folder whose path, unlike that of t.TempDir, is short
// enough for a Unix socket.
func SocketDir(t testing.TB) string {
	dir, err := os.MkdirTemp("", "soma") //nolint:usetesting // The path of t.TempDir is too long.
	Check(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

// CPUTime is what this process has used, which other work on the machine disturbs less than the clock.
func CPUTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // This fails only for bad arguments.
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
