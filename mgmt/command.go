package mgmt

import (
	"errors"
	"fmt"

	"github.com/soma-ndn/soma/fw"
	"github.com/soma-ndn/soma/internal/nfd"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
)

// command is a control command whose parameters are of the right shape.
type command struct {
	request *request
	nfd.Parameters
	now mono.Time
}

// faceID is the face that the command is about: by default, the one it came on.
func (c *command) faceID() uint64 {
	if id := nfd.Or(c.FaceID, 0); id != 0 {
		return id
	}
	return c.request.from
}

// handler is a row of the table of commands.
type handler struct {
	required, optional nfd.Fields
	// run changes nothing unless it succeeds. It returns later if it answers by itself.
	run func(*Manager, *command) nfd.Response
}

// later is the response of a handler that answers by itself.
func later() nfd.Response { return nfd.Response{} }

func handlerOf(name string) handler {
	switch name {
	case "rib/register":
		return handler{nfd.HasName, nfd.HasFaceID | nfd.HasOrigin | nfd.HasCost | nfd.HasFlags | nfd.HasExpiration, (*Manager).register}
	case "rib/unregister":
		return handler{nfd.HasName, nfd.HasFaceID | nfd.HasOrigin, (*Manager).unregister}
	case "faces/create":
		return handler{nfd.HasURI, nfd.HasLocalURI | faceSettings, (*Manager).createFace}
	case "faces/destroy":
		return handler{nfd.HasFaceID, 0, (*Manager).destroyFace}
	}
	return handler{}
}

func (m *Manager) command(now mono.Time, r *request, name string, arguments ndn.Name) {
	h, c := handlerOf(name), &command{request: r, now: now}
	parameters, _ := arguments.Cut()
	var response nfd.Response
	switch err := c.Parse(parameters.Value); {
	case h.run == nil:
		response = refusal(nfd.StatusUnsupported, "unknown command or dataset")
	case err != nil:
		response = refusal(nfd.StatusMalformed, "malformed ControlParameters: %v", err)
	case h.required&^c.Present() != 0:
		response = refusal(nfd.StatusMalformed, "a required field is missing")
	case c.Present()&^(h.required|h.optional) != 0:
		response = refusal(nfd.StatusMalformed, "a field is not allowed in this command")
	default:
		response = h.run(m, c)
	}
	if response.Code != 0 {
		m.respond(now, r, ndn.ContentBlob, response)
	}
}

func success(body nfd.Parameters) nfd.Response {
	return nfd.Response{Code: nfd.StatusOK, Text: "OK", Body: body}
}

func refusal(code uint64, format string, args ...any) nfd.Response {
	return nfd.Response{Code: code, Text: fmt.Sprintf(format, args...)}
}

// outcome turns the error of a change to routing into its response.
func outcome(err error, body nfd.Parameters) nfd.Response {
	switch {
	case err == nil:
		return success(body)
	case errors.Is(err, fw.ErrPrefixTooLong):
		return refusal(nfd.StatusTooLong, "%v", fw.ErrPrefixTooLong)
	case errors.Is(err, fw.ErrNoFace):
		return refusal(nfd.StatusGone, "%v", err)
	}
	return refusal(nfd.StatusFull, "%v", err)
}
