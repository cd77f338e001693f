// As own-server describes.
package main

import (
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"strconv"
	"sync"
)

func serve(response http.ResponseWriter, request *http.Request) {
	io.Copy(io.Discard, request.Body)
	switch request.URL.Path {
	case "/stuck":
		select {}
	case "/large":
		response.Write(make([]byte, 1<<20))
	default:
		io.WriteString(response, "hello\n")
	}
}

func get(url string, count int) {
	client := http.Client{Transport: &http.Transport{
		TLSClientConfig: &tls.Config{InsecureSkipVerify: true}, MaxConnsPerHost: 4}}
	var all sync.WaitGroup
	all.Add(count)
	for made := 0; made < count; made++ {
		go func(last bool) {
			defer all.Done()
			request, _ := http.NewRequest("GET", url, nil)
			// Its connection may then be closed before the write of the request has returned.
			request.Close = last
			response, err := client.Do(request)
			if err != nil {
				log.Fatal(err)
			}
			io.Copy(io.Discard, response.Body)
			fmt.Println("1 http1 GET", response.StatusCode)
		}(made%2 == 1)
	}
	all.Wait()
}

func main() {
	if os.Args[1] == "serve" {
		log.Fatal(http.ListenAndServeTLS("127.0.0.1:8443", "pem", "pem", http.HandlerFunc(serve)))
	}
	count, _ := strconv.Atoi(os.Args[3])
	get(os.Args[2], count)
}
