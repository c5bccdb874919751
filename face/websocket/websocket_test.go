package websocket

import (
	"net/http"
	"net/netip"
	"testing"

	"github.com/coder/websocket"

	"github.com/soma-ndn/soma/face/facetest"
	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/security/localuser"
)

func listen(t *testing.T) (*facetest.Node, func(http.Header) *websocket.Conn) {
	n := facetest.New(t)
	l, err := Listen(n.Host, netip.MustParseAddrPort("127.0.0.1:0"), Access{
		Users:   localuser.Policy{Mode: 0o666},
		Origins: []string{"http://localhost:8080", "http://[::1]", "https://example.com", "null"},
	})
	testkit.Check(t, err)
	go l.Serve()
	t.Cleanup(func() { _ = l.Close() })
	return n, func(header http.Header) *websocket.Conn {
		before := len(n.List())
		socket, _, err := websocket.Dial(t.Context(), l.URI()+"/any/path", &websocket.DialOptions{HTTPHeader: header})
		testkit.Check(t, err)
		t.Cleanup(func() { _ = socket.CloseNow() })
		testkit.Eventually(t, "the face exists", func() bool { return len(n.List()) > before })
		return socket
	}
}

func TestEachMessageIsOnePacket(t *testing.T) {
	n, dial := listen(t)
	producer, consumer := dial(nil), dial(nil)
	n.Route(t, n.List()[0])
	first, second := facetest.Interest("/1", 1), facetest.Interest("/2", 2)
	for _, message := range [][]byte{first[:5], {}, append(first, second...), first, second} {
		testkit.Check(t, consumer.Write(t.Context(), websocket.MessageBinary, message))
	}
	for _, want := range [][]byte{first, second} {
		_, got, err := producer.Read(t.Context())
		testkit.Check(t, err)
		testkit.Equal(t, got, want)
	}
	testkit.Equal(t, n.Drops(fw.DropMalformed), 3)

	_ = consumer.Write(t.Context(), websocket.MessageBinary, make([]byte, 20000))
	testkit.Eventually(t, "an oversized message has ended its face", func() bool { return len(n.List()) == 1 })
}

func TestOnlyThisHostsOwnPagesAreLocal(t *testing.T) {
	n, dial := listen(t)
	for i, c := range []struct {
		header http.Header
		local  bool
	}{
		{nil, true},
		{http.Header{"Origin": {"http://localhost:8080"}}, true},
		{http.Header{"Origin": {"http://[::1]"}}, true},
		{http.Header{"Origin": {"https://example.com"}}, false},
		{http.Header{"Origin": {"null"}}, false},
		{http.Header{"X-Forwarded-For": {"192.0.2.1"}}, false},
	} {
		dial(c.header)
		testkit.Equal(t, n.List()[i].Local, c.local)
	}
}
