package web

import (
	"context"
	"net/url"
	"time"

	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/query"
)

type streamList struct {
	Streams []listedStream `json:"streams"`
	// More is never set, since a list has all the streams of the store.
	More bool `json:"more"`
}

type listedStream struct {
	Stream ndn.Name `json:"stream"`
	query.Answer
}

type readingList struct {
	Readings []query.Answer `json:"readings"`
}

// describe returns the readings of a page, without alarms and other Data. It adds the time since
// the page was asked for to their ages, so that no age is understated.
func describe(page nodecall.Page, asked time.Time) []query.Answer {
	now := page.At.Add(time.Since(asked))
	answers := []query.Answer{}
	for _, packet := range page.Packets {
		var d ndn.Data
		if d.Parse(packet.Wire) != nil || d.Class == ndn.Emergency && alarm.InStream(d.Name) {
			continue
		}
		if a := query.Describe(now, &d, packet.Origin); a.Seq != nil && (a.Value != nil || a.Text != "") {
			answers = append(answers, a)
		}
	}
	return answers
}

// streams lists what is stored, and sends no Interest, so that an open page does not count as demand.
func streams(ctx context.Context, node api.Node, q url.Values) (streamList, error) {
	list := streamList{Streams: []listedStream{}}
	prefix, err := nameIn(q, "prefix")
	if err != nil {
		return list, err
	}
	request := nodecall.ListRequest{Prefix: prefix}
	for {
		asked := time.Now()
		page, err := node.List(ctx, request)
		if err != nil {
			return list, err
		}
		for _, answer := range describe(page, asked) {
			list.Streams = append(list.Streams, listedStream{answer.Stream(), answer})
		}
		if len(page.Next) == 0 {
			return list, nil
		}
		request.After = page.Next
	}
}

func recent(ctx context.Context, node api.Node, q url.Values) (readingList, error) {
	request, err := countRequest(q, "stream")
	if err != nil {
		return readingList{}, err
	}
	if len(request.Name) == 0 {
		return readingList{}, errNoStreamNamed
	}
	asked := time.Now()
	page, err := node.Recent(ctx, request)
	return readingList{describe(page, asked)}, err
}
