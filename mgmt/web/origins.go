package web

import (
	"net/http"
	"slices"
	"strings"

	"github.com/rs/cors"
)

// withOrigins lets the pages of the listed origins use the API. Any other origin's page can neither change anything nor read an answer.
func (s *Server) withOrigins(next http.Handler) http.Handler {
	const preflightSeconds = 600
	protected := http.NewCrossOriginProtection().Handler(next)
	shared := cors.New(cors.Options{
		AllowOriginFunc: s.isListed, AllowPrivateNetwork: true, MaxAge: preflightSeconds,
		AllowedHeaders: []string{"Authorization", "Content-Type", "Content-Encoding", "Last-Event-ID", "Cache-Control"},
		ExposedHeaders: []string{"Retry-After", "Content-Disposition"},
	}).Handler(next)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if s.isListed(r.Header.Get("Origin")) && strings.HasPrefix(r.URL.Path, "/api/") {
			shared.ServeHTTP(w, r)
		} else {
			protected.ServeHTTP(w, r)
		}
	})
}

func (s *Server) isListed(origin string) bool {
	return slices.Contains(s.access.Load().Origins, origin)
}
