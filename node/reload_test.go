package node

import (
	"net/http"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

// fetchStatus returns the HTTP status with which the node's dashboard answers a token.
func fetchStatus(t *testing.T, n *Node, token string) int {
	t.Helper()
	r, err := http.NewRequestWithContext(t.Context(), http.MethodGet, n.web.URL()+"api/v1/status", nil)
	testkit.Check(t, err)
	r.Header.Set("Authorization", "Bearer "+token)
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(r)
	testkit.Check(t, err)
	defer response.Body.Close()
	return response.StatusCode
}

func TestAReloadAppliesWhatItCanAndNamesTheRest(t *testing.T) {
	socket := "socket=" + testkit.SocketDir(t) + "/s"
	n := start(t, configure(t, socket))
	unapplied, err := n.Reload(t.Context(), configure(t, socket, "cs-capacity=1MiB", "cs-policy=lru"))
	testkit.Check(t, err)
	testkit.Equal(t, unapplied, []string{"cs-policy"})
	store := status(t, n).Store
	testkit.Equal(t, store.Capacity, "1MiB")
	testkit.Equal(t, store.Policy, "voi")
}

func TestAReloadAddsAndRemovesARoute(t *testing.T) {
	far := start(t, configure(t, "name=/far", "listen=udp4://127.0.0.1:0"))
	n := start(t, configure(t))
	_, err := n.Reload(t.Context(), configure(t, "route=/alice="+status(t, far).Listen[0]))
	testkit.Check(t, err)
	s := status(t, n)
	testkit.Equal(t, []int{s.Faces, s.Routes}, []int{1, 1})

	_, err = n.Reload(t.Context(), configure(t))
	testkit.Check(t, err)
	s = status(t, n)
	testkit.Equal(t, []int{s.Faces, s.Routes}, []int{0, 0})
}

func TestAReloadChangesTheTokenButCannotRemoveIt(t *testing.T) {
	const first, second = "0123456789abcdef", "fedcba9876543210"
	n := start(t, configure(t, "http=127.0.0.1:0", "http-token-file="+writeFile(t, first)))
	_, err := n.Reload(t.Context(), configure(t, "http=127.0.0.1:0", "http-token-file="+writeFile(t, second)))
	testkit.Check(t, err)
	testkit.Equal(t, fetchStatus(t, n, first), http.StatusUnauthorized)
	testkit.Equal(t, fetchStatus(t, n, second), http.StatusOK)

	_, err = n.Reload(t.Context(), configure(t, "http=127.0.0.1:0"))
	testkit.Fails(t, err, "takes a restart")
	// The dashboard listens until a restart, even if the configuration no longer has one.
	_, err = n.Reload(t.Context(), configure(t))
	testkit.Check(t, err)
	testkit.Equal(t, fetchStatus(t, n, ""), http.StatusUnauthorized)
}

func TestAnotherNodesConfigurationChangesNothing(t *testing.T) {
	n := start(t, configure(t))
	_, err := n.Reload(t.Context(), configure(t, "role=relay", "cs-capacity=1MiB"))
	testkit.Fails(t, err, "another role or state")
	testkit.Equal(t, status(t, n).Store.Capacity, "32MiB")
}
