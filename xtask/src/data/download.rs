//! Downloading a file with curl.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};

use crate::places;

/// Downloads `address`, which lies below `site`. Only a whole file gets its name.
pub fn download(site: &str, address: &str, path: &Path) -> Result<()> {
    let url = format!("{}/{address}", site.trim_end_matches('/'));
    eprintln!("downloading {url}");
    let partial = path.with_extension("part");
    let mut curl = Command::new("curl");
    curl.args(["--fail", "--location", "--progress-bar", "--output"]).arg(&partial).arg(&url);
    places::run(&mut curl).with_context(|| format!("cannot download {url}"))?;
    Ok(std::fs::rename(partial, path)?)
}

/// The address of a server on loopback that has these files, and no others.
#[cfg(test)]
pub fn serve(files: Vec<(String, Vec<u8>)>) -> String {
    use std::io::{BufRead, BufReader, Write};

    let server = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("http://{}", server.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut stream in server.incoming().map(Result::unwrap) {
            let lines = BufReader::new(&stream).lines().map(Result::unwrap);
            let request: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
            let found =
                files.iter().find(|(name, _)| request[0].starts_with(&format!("GET /{name} ")));
            let (status, body) =
                found.map_or(("404 Not Found", &[][..]), |(_, body)| ("200 OK", body));
            write!(stream, "HTTP/1.0 {status}\r\nContent-Length: {}\r\n\r\n", body.len()).unwrap();
            _ = stream.write_all(body);
        }
    });
    address
}
