// Package web serves a node's dashboard, its JSON API, its metrics and its health over HTTP.
//
// It reaches the node only through api.Node, and writes an answer after that call has returned, so a slow
// browser never holds the node's lock. Who may ask is decided here: by a token, or else by the user's
// identity on this host. The page's own files are embedded in the binary.
package web

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"crypto/tls"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/net/netutil"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/mgmt/metrics"
	"github.com/soma-ndn/soma/security/localuser"
)

//go:embed page/*.html page/*.css page/*.js page/*.svg
var page embed.FS

const (
	maxConnections = 256
	maxHeaderBytes = 16 << 10
	// ioTimeout bounds the reading of a request, and each write of an answer.
	ioTimeout = 10 * time.Second
	// contentPolicy lets the page load nothing from outside, and turn no text into markup.
	contentPolicy = "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"
)

// Access says who may use the server. It can change while the server runs.
type Access struct {
	// Token is empty if none is asked for. Then only requests for a loopback host are served.
	Token string
	// Users limits the API to some of this host's users when there is no token. If it is nil, all may ask.
	Users *localuser.Policy
	// Certificate is nil without TLS, which cannot be turned on or off later.
	Certificate *tls.Certificate
	// ReadOnly refuses every change.
	ReadOnly bool
}

// Server is safe for concurrent use.
type Server struct {
	http     http.Server
	listener net.Listener
	api      *handler
	access   atomic.Pointer[Access]
}

// Listen opens a server for a node at an address. Call Serve next.
func Listen(address string, access Access, node api.Node, log *slog.Logger) (*Server, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, err
	}
	s := &Server{listener: netutil.LimitListener(listener, maxConnections), api: newHandler(node)}
	s.SetAccess(access)
	if access.Certificate != nil {
		s.listener = tls.NewListener(s.listener, &tls.Config{
			GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return s.access.Load().Certificate, nil },
		})
	}
	s.http = http.Server{
		Handler: s.routes(), ReadTimeout: ioTimeout, WriteTimeout: ioTimeout, IdleTimeout: 3 * ioTimeout, MaxHeaderBytes: maxHeaderBytes,
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelDebug),
		ConnContext: func(ctx context.Context, conn net.Conn) context.Context {
			return context.WithValue(ctx, connKey{}, conn)
		},
	}
	return s, nil
}

// SetAccess applies to the requests to come.
func (s *Server) SetAccess(access Access) { s.access.Store(&access) }

// URL returns the dashboard's address.
func (s *Server) URL() string {
	if s.access.Load().Certificate != nil {
		return "https://" + s.listener.Addr().String() + "/"
	}
	return "http://" + s.listener.Addr().String() + "/"
}

// Serve answers requests until Close is called.
func (s *Server) Serve() {
	// The first call makes the node keep track of links, so that it knows them after a cut even if no page was open.
	_, _ = s.api.node.Topology(context.Background())
	_ = s.http.Serve(s.listener)
}

// Close ends every connection.
func (s *Server) Close() error { return s.http.Close() }

func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	files, _ := fs.Sub(page, "page") // Sub fails only for a malformed path.
	mux.Handle("GET /", http.FileServerFS(files))
	mux.HandleFunc("GET /healthz", s.api.health)
	mux.Handle("GET /metrics", s.guarded(metrics.Handler(s.api.node)))
	for pattern, handler := range s.api.routes() {
		mux.Handle(pattern, s.guarded(s.private(handler)))
	}
	protected := http.NewCrossOriginProtection().Handler(mux)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for name, value := range map[string]string{
			"Content-Security-Policy": contentPolicy, "X-Content-Type-Options": "nosniff", "Referrer-Policy": "no-referrer",
			"Cross-Origin-Resource-Policy": "same-origin", "Cache-Control": "no-store",
		} {
			w.Header().Set(name, value)
		}
		protected.ServeHTTP(w, r)
	})
}

// guarded asks for the token. If the node has none, it checks the request's Host, because a
// stranger's page can make its own domain resolve to loopback (DNS rebinding).
func (s *Server) guarded(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		access := s.access.Load()
		scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		got, want := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(access.Token))
		switch {
		case access.Token != "" && (!strings.EqualFold(scheme, "Bearer") || subtle.ConstantTimeCompare(got[:], want[:]) != 1):
			w.Header().Set("WWW-Authenticate", `Bearer realm="soma"`)
			refuse(w, http.StatusUnauthorized, errors.New("this takes the node's token, as 'Authorization: Bearer TOKEN'"))
		case access.Token == "" && !IsLoopback(hostOf(r)):
			refuse(w, http.StatusForbidden, errors.New("with no http-token-file, this node answers only at localhost or a loopback address"))
		case access.ReadOnly && r.Method == http.MethodPost:
			refuse(w, http.StatusForbidden, errors.New("only an administrator may change this node, so that takes an http-token-file"))
		default:
			next.ServeHTTP(w, r)
		}
	})
}

// private refuses the host's other users when the node has no token. The metrics do without
// this check: they name nobody, and Prometheus usually runs as another user.
func (s *Server) private(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if access := s.access.Load(); access.Token == "" && access.Users != nil {
			conn := r.Context().Value(connKey{}).(net.Conn)
			if _, err := access.Users.Identify(conn.LocalAddr(), conn.RemoteAddr()); err != nil {
				refuse(w, http.StatusForbidden, fmt.Errorf("%w; give the node an http-token-file, or a socket-group", err))
				return
			}
		}
		next.ServeHTTP(w, r)
	})
}

// connKey finds a request's connection in its context.
type connKey struct{}

func hostOf(r *http.Request) string {
	if host, _, err := net.SplitHostPort(r.Host); err == nil {
		return host
	}
	return strings.Trim(r.Host, "[]")
}

// IsLoopback reports whether a host's name or address can be reached only from this machine.
func IsLoopback(host string) bool {
	ip, _ := netip.ParseAddr(host)
	return ip.IsLoopback() || strings.EqualFold(host, "localhost")
}
