package web

import (
	_ "embed"
	"net/http"
)

// description is that of the public API. A test holds it against the routes and their answers.
//
//go:embed openapi.yaml
var description []byte

// serveDescription asks for no token, since the description says nothing of this node.
func serveDescription(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/yaml")
	_, _ = w.Write(description) // A write fails only if the caller has gone.
}
