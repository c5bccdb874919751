package cli

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/security/keyfolder"
)

// This file has both sides of an enrolment in which the device makes its own key.

func keysRequestCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "request",
		Short: "Make a key on this device, and write a request to enrol it",
		Long: `Make a key that never leaves this device's folder, and write a request to standard output. Give that to
'soma keys enrol --request' or 'rotate --request', and their answer to 'soma keys join' here. Neither is secret.
Both sides show the request's fingerprint. A key that the folder has already stays in use until then.`,
		Example: `  soma keys request > hub.request
  ssh hub soma keys request | soma keys enrol /hub --as node --request - | ssh hub soma keys join`,
		Args: takes(0, 0),
		RunE: withFolder(func(cmd *cobra.Command, folder keyfolder.Folder, _ []string) error {
			request, err := folder.Request()
			if err != nil {
				return err
			}
			result := struct {
				Fingerprint string `json:"fingerprint"`
				Text        string `json:"text"`
			}{request.Fingerprint(), string(keyfolder.EncodeRequest(request))}
			defer note(cmd, fmt.Sprintf("made a key in %s, and a request with the fingerprint %s", folder, result.Fingerprint))
			return printResult(cmd, result, func(w io.Writer) { fmt.Fprint(w, result.Text) })
		}),
	}
}

// answer certifies the key of the request that the flags name.
func (e *enrolment) answer(cmd *cobra.Command, root *keyfolder.Root, holder ndn.Name) (*keyfolder.Bundle, error) {
	request, err := readInput(cmd, e.request, keyfolder.ReadRequest)
	if err != nil {
		return nil, err
	}
	digits := strings.NewReplacer("-", "", " ", "").Replace
	if cmd.Flags().Changed("fingerprint") && !strings.EqualFold(digits(e.fingerprint), digits(request.Fingerprint())) {
		return nil, fmt.Errorf("the request has the fingerprint %s, and not %q, so it may not be that device's", request.Fingerprint(), e.fingerprint)
	}
	b, err := root.Accept(holder, request, e.terms)
	if err == nil {
		note(cmd, fmt.Sprintf("the request has the fingerprint %s; if the device showed another, run: soma keys revoke %s --id %s",
			request.Fingerprint(), holder, b.Answer.Certificate.KeyID()))
		note(cmd, fmt.Sprintf("the device should say that it has joined %s (%s)", b.Network.Holder, b.Network.KeyID()))
	}
	return b, err
}
