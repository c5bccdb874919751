package node

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
)

// webhook is where alarms are posted. Its token may be empty.
type webhook struct{ url, token string }

// post succeeds only on a status of 2xx. It follows no redirect, which would turn the request into a GET
// that has no alarm, or send the alarm elsewhere. Its error leaves out the URL, whose path is often a secret.
func (h webhook) post(ctx context.Context, alarm io.Reader) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, h.url, alarm)
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/json")
	if h.token != "" {
		request.Header.Set("Authorization", "Bearer "+h.token)
	}
	client := http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	response, err := client.Do(request)
	if failure, hasURL := errors.AsType[*url.Error](err); hasURL {
		return failure.Err
	}
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode/100 != 2 {
		return fmt.Errorf("it answered with the status %d", response.StatusCode)
	}
	return nil
}
