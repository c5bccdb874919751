package sockio

import (
	"io"
	"net"
	"path/filepath"
	"runtime"
	"sync/atomic"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func pair(t *testing.T) (near *Direct, far net.Conn) {
	listener, err := net.Listen("unix", filepath.Join(testkit.SocketDir(t), "s"))
	testkit.Check(t, err)
	defer listener.Close()
	far, err = net.Dial("unix", listener.Addr().String())
	testkit.Check(t, err)
	conn, err := listener.Accept()
	testkit.Check(t, err)
	t.Cleanup(func() { _, _ = conn.Close(), far.Close() })
	return NewDirect(conn), far
}

func TestDirectReadsToTheEndAndNeverWaitsToWrite(t *testing.T) {
	near, far := pair(t)
	for near.Offer(make([]byte, 1<<16)) > 0 {
		continue // until the kernel is full
	}
	if runtime.GOOS == "linux" {
		testkit.Equal(t, NewGauge(near.Raw).Unsent() > 0, true)
	}
	_, err := far.Write([]byte("last words"))
	testkit.Check(t, err)
	testkit.Check(t, far.(*net.UnixConn).CloseWrite())
	got, err := io.ReadAll(near)
	testkit.Check(t, err)
	testkit.Equal(t, string(got), "last words")
}

func TestABusyGoroutineThatPassesLetsAReadySocketBeRead(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	near, far := pair(t)
	turn, err := NewTurn()
	testkit.Check(t, err)
	var received atomic.Int64
	go func() {
		for b := make([]byte, 1); ; received.Add(1) {
			if _, err := near.Read(b); err != nil {
				return
			}
		}
	}()
	for sent := range int64(100) {
		testkit.Equal(t, NewDirect(far).Offer([]byte{1}), 1)
		turn.Pass() // which wakes the reader, and may return before it has run
		turn.Pass()
		testkit.Equal(t, received.Load(), sent+1)
	}
	testkit.Check(t, turn.Close())
	turn.Pass()
}
