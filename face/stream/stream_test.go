package stream

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/face/facetest"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/tlv"
)

func serveUnix(t *testing.T, n *facetest.Node, path string) {
	l, err := ListenUnix(n.Host, path, 0o666, -1)
	testkit.Check(t, err)
	t.Cleanup(func() { _ = l.Close() })
	go l.Serve()
}

func dial(t *testing.T, n *facetest.Node, path string) net.Conn {
	before := len(n.List())
	conn, err := net.Dial("unix", path)
	testkit.Check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	testkit.Check(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	testkit.Eventually(t, "the face exists", func() bool { return len(n.List()) > before })
	return conn
}

func send(t *testing.T, conn net.Conn, frame []byte) {
	_, err := conn.Write(frame)
	testkit.Check(t, err)
}

func expect(t *testing.T, conn net.Conn, want []byte) {
	t.Helper()
	got := make([]byte, len(want))
	_, err := io.ReadFull(conn, got)
	testkit.Check(t, err)
	testkit.Equal(t, got, want)
}

func TestOnlyADeadSocketIsReplaced(t *testing.T) {
	n, path := facetest.New(t), filepath.Join(testkit.SocketDir(t), "new", "dir", "s")
	dead, err := ListenUnix(n.Host, path, 0o666, -1)
	testkit.Check(t, err)
	dead.listener.(*net.UnixListener).SetUnlinkOnClose(false)
	testkit.Check(t, dead.Close())

	serveUnix(t, n, path)
	dial(t, n, path)
	_, err = ListenUnix(n.Host, path, 0o666, -1)
	testkit.Equal(t, errors.Is(err, ErrSocketInUse), true)

	testkit.Check(t, os.WriteFile(path+"2", []byte("mine"), 0o600))
	_, err = ListenUnix(n.Host, path+"2", 0o666, -1)
	testkit.Fails(t, err, "not a socket")
}

func TestBadPacketIsSkippedAndBadFramingEndsOnlyItsFace(t *testing.T) {
	n, path := facetest.New(t), filepath.Join(testkit.SocketDir(t), "s")
	serveUnix(t, n, path)
	producer, consumer := dial(t, n, path), dial(t, n, path)
	n.Route(t, n.List()[0])
	send(t, consumer, append(testkit.Hex("0505 0703 087F41"), facetest.Interest("/a", 1)...))
	expect(t, producer, facetest.Interest("/a", 1))

	send(t, consumer, testkit.Hex("05 FF FFFFFFFFFFFFFFFF"))
	testkit.Eventually(t, "its face is gone", func() bool { return len(n.List()) == 1 })
	testkit.Equal(t, n.Drops(fw.DropMalformed), 2)
}

func TestClientThatStopsReadingStallsNobody(t *testing.T) {
	n, path := facetest.New(t), filepath.Join(testkit.SocketDir(t), "s")
	serveUnix(t, n, path)
	producer, deaf, other := dial(t, n, path), dial(t, n, path), dial(t, n, path)
	n.Route(t, n.List()[0])
	exchange := func(consumer net.Conn, i int) []byte {
		uri := fmt.Sprint("/", i)
		send(t, consumer, facetest.Interest(uri, i))
		expect(t, producer, facetest.Interest(uri, i))
		send(t, producer, facetest.Data(uri, 8000))
		return facetest.Data(uri, 8000)
	}
	const asked = 600
	for i := range asked {
		exchange(deaf, i)
	}
	expect(t, other, exchange(other, asked))
	lost := int(n.Drops(fw.DropQueueFull))
	testkit.Equal(t, lost > 0, true)

	// What was not dropped arrives whole.
	for scanner, got := tlv.NewScanner(deaf, ndn.MaxFrameSize), 0; got < asked-lost; {
		frames, err := scanner.Next()
		testkit.Check(t, err)
		for _, wire := range frames {
			var frame ndn.Frame
			testkit.Check(t, frame.Parse(wire))
			testkit.Check(t, new(ndn.Data).Parse(frame.Payload))
			got++
		}
	}
}

func TestAlarmsOvertakeAFullQueue(t *testing.T) {
	n := facetest.New(t)
	attach := func() (*face.Face, net.Conn) {
		near, far := net.Pipe()
		defer n.Unlock()
		f, serve, err := Attach(n.Lock(), n.Host, near, face.Spec{})
		testkit.Check(t, err)
		go serve()
		t.Cleanup(func() { _ = far.Close() })
		return f, far
	}
	link, slow := attach()
	n.Route(t, link)
	from, _ := attach()
	ask := func(uri string, nonce int) {
		from.Receive(n.Lock(), 0, facetest.Interest(uri, nonce))
		n.Unlock()
	}
	for i := 0; n.Drops(fw.DropQueueFull) == 0; i++ {
		ask(fmt.Sprintf("/bulk/%04000d", i), i)
	}
	alarm := ndn.Frame{Header: ndn.Header{Urgency: ndn.UrgentAlarm}, Payload: facetest.Interest("/alice/alarm/v=1/seq=0", 1)}
	from.Receive(n.Lock(), 0, alarm.Append(nil))
	n.Unlock()
	ask("/32=soma/1/alarms/x", 2)

	var order []string
	for scanner := tlv.NewScanner(slow, ndn.MaxFrameSize); len(order) < 20; {
		frames, err := scanner.Next()
		testkit.Check(t, err)
		for _, wire := range frames {
			var frame ndn.Frame
			var i ndn.Interest
			testkit.Check(t, errors.Join(frame.Parse(wire), i.Parse(frame.Payload)))
			first, _ := i.Name.Cut()
			order = append(order, string(first.Value))
		}
	}
	testkit.Equal(t, order[:4], []string{"bulk", "alice", "soma", "bulk"})
}
