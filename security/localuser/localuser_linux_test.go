package localuser

import (
	"net"
	"os"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

func TestAnOpenConnectionHasItsUserAndAClosedOneHasNone(t *testing.T) {
	for _, address := range []string{"127.0.0.1:0", "[::1]:0"} {
		t.Run(address, func(t *testing.T) {
			listener, err := net.Listen("tcp", address)
			if err != nil {
				t.Skip("needs that loopback address: ", err)
			}
			defer listener.Close()
			client, err := net.Dial("tcp", listener.Addr().String())
			testkit.Check(t, err)
			conn, err := listener.Accept()
			testkit.Check(t, err)
			defer conn.Close()

			id, err := Policy{}.Identify(conn.LocalAddr(), conn.RemoteAddr())
			testkit.Check(t, err)
			testkit.Equal(t, int(*id), os.Geteuid())

			testkit.Check(t, client.Close())
			_, err = Policy{}.Identify(conn.LocalAddr(), conn.RemoteAddr())
			testkit.Fails(t, err, "cannot tell")
			_, err = Policy{Mode: 0o666}.Identify(conn.LocalAddr(), conn.RemoteAddr())
			testkit.Check(t, err)
		})
	}
}
