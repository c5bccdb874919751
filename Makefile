export CGO_ENABLED = 0

LINTER_VERSION := v2.15.0
LINTER := .tools/golangci-lint-$(LINTER_VERSION)/golangci-lint

.PHONY: build demo test bench soak lint clean

build:
	go build -trimpath -o bin/soma ./tools/soma

demo: build
	bin/soma demo

test:
	go test -count=1 -shuffle=on ./...

bench:
	go test -count=1 -timeout=1h -run '^$$' -bench . -benchtime 1x -v ./test
	go test -count=1 -run '^$$' -bench Scale -benchtime 30000x ./node/core

soak:
	go test -count=1 -timeout=2h ./test/faults -run UnderFaults -seeds 10000

lint: $(LINTER)
	@unformatted=$$(gofmt -l $$(go list -f '{{.Dir}}' ./...) | sort -u); \
	if [ -n "$$unformatted" ]; then echo "run gofmt -w on:" $$unformatted; exit 1; fi
	go vet ./...
	GOOS=darwin go vet ./...
	GOARCH=arm GOARM=6 go vet ./...
	$(LINTER) run

$(LINTER):
	GOBIN=$(abspath $(dir $@)) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINTER_VERSION)

clean:
	rm -rf bin .tools
