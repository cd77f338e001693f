// Serves HTTP/1 on port 8080 and HTTP/2 on 8082. `cluster` does that in two workers, and `tls` serves only
// HTTPS, on 8443.
const cluster = require('cluster');
const fs = require('fs');
const http = require('http');
const http2 = require('http2');
const https = require('https');

const megabyte = Buffer.alloc(1 << 20, 'x');

function answer(request, response) {
  if (request.url === '/secure') {
    https.get('https://127.0.0.1:8443/', {rejectUnauthorized: false}, (secure) => secure.pipe(response));
  } else if (request.url === '/chunked') {
    for (let chunk = 0; chunk < 200; ++chunk) response.write(megabyte.subarray(0, 50));
    response.end(megabyte);
  } else {
    response.end(request.url === '/large' ? megabyte : 'hello\n');
  }
}

function serve(request, response) { request.resume().on('end', () => answer(request, response)); }

const mode = process.argv[2];
if (mode === 'tls') {
  const pem = fs.readFileSync(process.argv[3]);
  https.createServer({key: pem, cert: pem}, serve).listen(8443, '127.0.0.1');
} else if (mode === 'cluster' && cluster.isPrimary) {
  cluster.fork();
  cluster.fork();
} else {
  http.createServer(serve).listen(
      8080, '127.0.0.1', () => http2.createServer(serve).listen(8082, '127.0.0.1'));
}
if (cluster.isPrimary && mode !== 'cluster') process.stdin.resume().on('end', () => process.exit());
