// Package web serves a node's dashboard, its JSON API, its metrics and its health over HTTP.
//
// It reaches the node only through api.Node, and writes an answer after that call has returned, so a slow
// browser never holds the node's lock. Who is asking is decided in login.go: by a token, or else by the user's
// identity on this host. A route is given only that user's view of the node, from package webuser, and so cannot
// show or change what the user may not. The page's own files are embedded in the binary.
package web

import (
	"context"
	"crypto/tls"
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
	"github.com/soma-ndn/soma/mgmt/webuser"
	"github.com/soma-ndn/soma/security/localuser"
	"github.com/soma-ndn/soma/wban/intake"
)

const (
	// maxConnections is the room for pages and requests. The streams of events, and a board for each wearer that may upload, come on top.
	maxConnections = 256
	maxHeaderBytes = 16 << 10
	// ioTimeout bounds the reading of a request, and each write of an answer.
	ioTimeout = 10 * time.Second
	// contentPolicy lets the page load nothing from outside, and turn no text into markup.
	contentPolicy = "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"
)

// Access says who may use the server. It can change while the server runs.
type Access struct {
	// Token is the node's single token, which has all rights, or empty.
	Token string
	// Named has the named users, or is nil. With neither those nor a Token, only requests for a loopback host are served.
	Named *webuser.File
	// Users then limits the API to some of this host's users. If it is nil, all may ask.
	Users *localuser.Policy
	// Certificate is nil without TLS, which cannot be turned on or off later.
	Certificate *tls.Certificate
	// ReadOnly refuses every change while no token is asked for.
	ReadOnly bool
	// Origins has those whose pages may use the API, as the header Origin gives them.
	Origins []string
}

// Server is safe for concurrent use.
type Server struct {
	http     http.Server
	listener net.Listener
	node     api.Node
	log      *slog.Logger
	api      *handler
	pages    *pages
	access   atomic.Pointer[Access]
	// usersFail is set once the log has been told that the file of users cannot be read.
	usersFail atomic.Bool
}

// Listen opens a server for a node at an address. Call Serve next.
func Listen(address string, a Access, node api.Node, log *slog.Logger) (*Server, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, err
	}
	listener = netutil.LimitListener(listener, maxConnections+maxSubscribers+intake.MaxWearers)
	s := &Server{listener: listener, node: node, log: log, api: newHandler(), pages: newPages()}
	s.SetAccess(a)
	if a.Certificate != nil {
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
func (s *Server) SetAccess(a Access) { s.access.Store(&a) }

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
	_, _ = s.node.Topology(context.Background())
	_ = s.http.Serve(s.listener)
}

// Close ends every connection.
func (s *Server) Close() error {
	s.pages.end()
	return s.http.Close()
}

func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	s.addPageRoutes(mux)
	mux.Handle("GET /healthz", &health{node: s.node})
	mux.Handle("GET /metrics", s.guarded(forAllWearers(metrics.Handler(s.node))))
	for pattern, route := range s.api.routes() {
		handler := s.guarded(s.private(route))
		if pattern == eventsRoute {
			handler = withTokenFromQuery(handler)
		}
		mux.Handle(pattern, handler)
	}
	mux.HandleFunc("GET /api/v1/openapi.yaml", serveDescription)
	protected := s.withOrigins(mux)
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
