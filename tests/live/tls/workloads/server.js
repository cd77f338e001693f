// As own-server describes.
const fs = require('fs');
const http2 = require('http2');
const https = require('https');

function serve(request, response) {
  request.resume().on('end', () => {
    if (request.url !== '/stuck') response.end(request.url === '/large' ? Buffer.alloc(1 << 20) : 'hello\n');
  });
}

const [mode, url, count] = process.argv.slice(2);
if (mode === 'serve') {
  const pem = fs.readFileSync('pem');
  http2.createSecureServer({key: pem, cert: pem, allowHTTP1: true}, serve).listen(8443, '127.0.0.1');
} else {
  const agent = new https.Agent({keepAlive: true, maxSockets: 4, rejectUnauthorized: false});
  for (let made = 0; made < Number(count); ++made)
    https.get(url, {agent}, (answer) => console.log(`1 http1 GET ${answer.resume().statusCode}`));
}
